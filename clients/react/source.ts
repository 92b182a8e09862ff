import type { Status, Stream, Update } from "../sdk/index.ts";
import { FrameStore } from "./frame-store.ts";
import type { ConnectionStatus, Statuses } from "./statuses.ts";

/** What a hook's result says beside its data. */
export interface Health {
  readonly status: ConnectionStatus;
  /** Why the subscription has failed, or why its last change of filter was refused. */
  readonly error: Error | undefined;
}

/** A subscription that is running. */
export interface Running {
  update(update: Update): Promise<unknown>;
  close(): void;
}

/** Where a subscription reports to. It has no effect once that one has been closed. */
export interface Sink {
  readonly isCurrent: boolean;
  setStatus(status: ConnectionStatus): void;
  fail(error: unknown): void;
}

/** What a hook shows, and the subscription that feeds it. Nothing runs until an effect calls `follow`. */
export abstract class Source<Snapshot extends Health> {
  readonly #statuses: Statuses;
  #store: FrameStore<Snapshot> | undefined;
  #health: Health;
  #running: Running | undefined;
  #movable: string | undefined;
  /** Counts the subscriptions, so that a late report from an earlier one is known. */
  #generation = 0;

  constructor(statuses: Statuses, isIdle: boolean) {
    this.#statuses = statuses;
    this.#health = { status: isIdle ? "idle" : "connecting", error: undefined };
  }

  get store(): FrameStore<Snapshot> {
    this.#store ??= new FrameStore(() => this.snapshot(this.#health));
    return this.#store;
  }

  protected abstract snapshot(health: Health): Snapshot;

  /** Forgets the data of any earlier subscription, and begins a new one. */
  protected abstract open(stream: Stream<object>, options: object, sink: Sink): Running;

  /** Subscribes, or updates the subscription that is running. */
  follow(openStream: () => Stream<object>, fixed: string, movable: string | Error): void {
    if (movable === this.#movable) return;
    if (typeof movable !== "string") this.#report({ status: "failed", error: movable });
    else if (this.#running && !dropsParamInUse(this.#movable, movable))
      this.#update(this.#running, movable, () => this.#start(openStream, fixed, movable));
    else this.#start(openStream, fixed, movable);
  }

  stop(): void {
    this.#generation++;
    this.#running?.close();
    this.#running = undefined;
    this.#movable = undefined;
    this.#statuses.set(this, "idle");
  }

  #start(openStream: () => Stream<object>, fixed: string, movable: string): void {
    this.stop();
    const generation = this.#generation;
    const isCurrent = (): boolean => generation === this.#generation;
    const sink: Sink = {
      get isCurrent() {
        return isCurrent();
      },
      setStatus: (status) => {
        if (!isCurrent()) return;
        // One that has reached its end cannot be updated, so the next filter starts another.
        if (status === "idle") this.#running = undefined;
        this.#report({ ...this.#health, status });
      },
      fail: (error) => {
        if (!isCurrent()) return;
        this.#running = undefined;
        this.#report({ status: "failed", error: error as Error });
      },
    };
    this.#movable = movable;
    this.#report({ status: "connecting", error: undefined });
    try {
      this.#running = this.open(
        openStream(),
        { ...JSON.parse(fixed), ...JSON.parse(movable) },
        sink,
      );
    } catch (error) {
      sink.fail(error);
    }
  }

  #update(running: Running, movable: string, restart: () => void): void {
    this.#movable = movable;
    const generation = this.#generation;
    const settle = (error: Error | undefined): void => {
      if (generation !== this.#generation || movable !== this.#movable) return;
      // The subscription has failed meanwhile, perhaps for the very filter that this one replaces.
      if (!this.#running) restart();
      else if (error !== this.#health.error) this.#report({ ...this.#health, error });
    };
    running.update(JSON.parse(movable)).then(() => settle(undefined), settle);
  }

  #report(health: Health): void {
    this.#health = health;
    this.#statuses.set(this, health.status);
    this.store.invalidate();
  }
}

/** An update can only add to the params, so the old value would go on filtering unseen. */
function dropsParamInUse(before = "{}", after: string): boolean {
  const { filter, params } = JSON.parse(after);
  const used: string[] = typeof filter === "string" ? (filter.match(/\$\w+/g) ?? []) : [];
  return Object.keys(JSON.parse(before).params ?? {}).some(
    (name) => !(name in params) && used.includes(`$${name}`),
  );
}

/** What each of the client library's reports makes of the status. The others leave it as it is. */
export const STATUS_AFTER: Partial<Record<Status["type"], ConnectionStatus>> = {
  subscribed: "connecting",
  live: "live",
  reconnecting: "reconnecting",
  ended: "idle",
};
