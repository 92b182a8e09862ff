import { DurableObject } from "cloudflare:workers";
import { sleep } from "../../shared/concurrency.ts";
import type { HistoryPage, HistoryRequest } from "../../shared/history/page.ts";
import { logFailure } from "../../shared/log.ts";
import {
  exists,
  incarnationOf,
  type Overlay,
  UNUSED,
  withoutBrokers,
  withReplacement,
} from "../../shared/overlay/overlay.ts";
import type { Region } from "../../shared/overlay/regions.ts";
import { adviseLocation } from "../../shared/overlay/relocation.ts";
import {
  changeSettings,
  DEFAULT_SETTINGS,
  type Settings,
  type SettingsChange,
} from "../../shared/protocol/settings.ts";
import type { RoutingUpdate, TableVersions } from "../../shared/routing/table.ts";
import { LEASE_MS } from "../../shared/routing/table.ts";
import type { Bindings } from "../rpc/bindings.ts";
import type { MissedPage } from "../rpc/broker-rpc.ts";
import type { StreamReport } from "../rpc/reports.ts";
import type {
  AppendRequest,
  AppendResult,
  DirectActivity,
  Registration,
  StreamPosition,
  StreamRpc,
} from "../rpc/stream-rpc.ts";
import { Database } from "../storage/database.ts";
import { append } from "./calls/append.ts";
import { checkIn } from "./calls/register.ts";
import { missedBy } from "./routing/missed.ts";
import { nextUpkeep, upkeep } from "./upkeep/upkeep.ts";
import { NEXT_STEP_MS, StreamParts } from "./wiring.ts";

/**
 * The Durable Object of one stream. It orders and stores events, and knows the brokers and what each one
 * wants. Export it from your Worker, and bind it as `STREAMS`. Only Sluice calls its methods.
 *
 * @example
 * // wrangler.toml has: durable_objects.bindings = [{ name = "STREAMS", class_name = "Stream" }]
 * export { Broker, Relay, Stream } from "sluice-pubsub/worker";
 */
export class Stream extends DurableObject<Bindings> implements StreamRpc {
  #parts: StreamParts | undefined;

  // Calls from Workers. The first three create the stream if need be.

  async append(request: AppendRequest): Promise<AppendResult> {
    const isNew = !this.#find();
    const parts = this.#open(request.region);
    const appended = append(parts, request);
    if (isNew) await parts.directory.publish();
    return appended;
  }

  /** For a Worker that has a socket to place, and no overlay that serves. */
  async open(region?: Region): Promise<Overlay> {
    const { directory, membership } = this.#open(region);
    await directory.publishIfDue();
    return membership.overlay;
  }

  /** Returns why not, if the change cannot be made. */
  async configure(change: SettingsChange, region?: Region): Promise<string | undefined> {
    const changed = changeSettings(this.#find()?.membership.overlay.settings, change);
    if ("refusal" in changed) return changed.refusal;
    const parts = this.#open(region, changed.settings);
    const { membership, scaler, sweep } = parts;
    const { overlay } = membership;
    scaler.fit({ ...overlay, settings: changed.settings }, change.brokers !== undefined);
    // Loads are reported only as finely as the old budget needed, and tables have the old size.
    const concernsBrokers = change.scaling || change.tableChars;
    if (concernsBrokers) for (const { id } of overlay.brokers) sweep.request(id);
    await this.#settle(parts);
    // A Worker checks events against the advertisements that came with its lease.
    if (change.advertisements && changed.settings.delivery === "direct") await sleep(LEASE_MS);
    return undefined;
  }

  /** Returns whether the stream has this broker. */
  async replace(broker: string): Promise<boolean> {
    const parts = this.#find();
    if (!parts?.membership.has(broker)) return false;
    parts.membership.change(withReplacement(parts.membership.overlay, broker));
    await this.#settle(parts);
    return true;
  }

  /** Returns the tombstone, and the brokers that have yet to learn of it. */
  async erase(): Promise<{ overlay: Overlay; brokers: readonly string[] } | undefined> {
    const parts = this.#find();
    if (!parts) return undefined;
    const isDirect = parts.membership.overlay.settings.delivery === "direct";
    parts.erase();
    const erased = { overlay: parts.membership.overlay, brokers: parts.membership.departed };
    await parts.directory.publish();
    // A Worker that still held a lease would acknowledge events that the next stream never stores.
    if (isDirect) await sleep(LEASE_MS);
    return erased;
  }

  /** The tables that a Worker lacks. On a direct stream the answer is also its lease. */
  routing(held: TableVersions, activity?: DirectActivity): RoutingUpdate {
    const parts = this.#find();
    if (!parts) return { overlay: this.overlay(), tables: {} };
    const { ledger, membership, routes } = parts;
    if (activity) {
      for (const name of ["published", "brokerCalls", "brokersSkipped"] as const) {
        ledger.counters[name] += activity[name];
      }
      ledger.countCaller(activity.region);
      for (const broker of activity.suspects) parts.sweep.request(broker);
      parts.followUp();
    }
    return { overlay: membership.overlay, tables: routes.changes(membership.brokers, held) };
  }

  /** A Worker could not reach this broker. */
  suspect(broker: string): void {
    this.#find()?.sweep.request(broker);
    this.#find()?.followUp();
  }

  report(): StreamReport | undefined {
    const parts = this.#find();
    if (!parts) return undefined;
    const { log, ledger, membership, routes, scaler } = parts;
    const { overlay, brokers } = membership;
    return {
      overlay,
      head: log.head,
      oldest: log.oldest,
      counters: ledger.counters,
      location: adviseLocation(overlay.home, ledger.callers),
      unstarted: brokers.filter((id) => !scaler.hasStarted(id) && routes.wantsNothing(id)),
    };
  }

  // Calls from brokers, and from Workers that read history. None of them creates a stream.

  /** A broker gives its id when it asks, which it does before its first socket. */
  overlay(broker?: string): Overlay {
    const parts = this.#stored();
    if (broker && parts?.membership.has(broker)) parts.scaler.noteStart(broker);
    return parts?.membership.overlay ?? UNUSED;
  }

  /** A broker that is no member gets only the overlay that says so. */
  register(request: Registration): StreamPosition | Pick<StreamPosition, "overlay"> {
    const parts = this.#find();
    if (!parts?.membership.has(request.broker)) return { overlay: this.overlay() };
    return checkIn(parts, request);
  }

  /** For a broker that has noticed a gap. Once it has left, the log is no longer kept for it. */
  missed(
    broker: string,
    after: number,
    upTo: number,
  ): MissedPage | Pick<StreamPosition, "overlay"> {
    const parts = this.#find();
    if (!parts?.membership.has(broker)) return { overlay: this.overlay() };
    return missedBy(parts, broker, after, upTo);
  }

  /** Undefined on a direct stream. With `since`, the page starts no earlier than that time. */
  read(request: HistoryRequest, since?: number): HistoryPage | undefined {
    if (this.overlay().settings.delivery === "direct") return undefined;
    const history = this.#stored()?.history;
    if (!history) {
      const { after = 0 } = request;
      return {
        after,
        through: after,
        batches: [],
        isWhole: true,
        time: Date.now(),
        oldest: 1,
        head: 0,
      };
    }
    const after =
      since === undefined ? request.after : Math.max(request.after ?? 0, history.cursorAt(since));
    return { ...history.read({ ...request, after }), incarnation: incarnationOf(this.overlay()) };
  }

  cursorsAt(times: readonly number[]): number[] {
    return times.map((time) => this.#stored()?.history.cursorAt(time) ?? 0);
  }

  override async alarm(): Promise<void> {
    const parts = this.#stored();
    if (parts) await upkeep(parts);
  }

  /** After an operator's change. A draining broker that has nobody leaves at once. */
  async #settle(parts: StreamParts): Promise<void> {
    const { directory, membership, routes, scaler, sweep } = parts;
    const unused = (id: string): boolean => routes.wantsNothing(id) && !scaler.loadOf(id).sockets;
    try {
      membership.change(withoutBrokers(membership.overlay, membership.draining.filter(unused)));
    } catch (error) {
      // The operator's change is stored, and the sweep removes them instead.
      logFailure("Removing unused brokers", error, { stream: parts.name });
    }
    if (sweep.pending.length > 0) parts.followUp(NEXT_STEP_MS);
    await directory.publish();
  }

  /** The parts of a stream that was ever used, even if it is deleted. */
  #stored(): StreamParts | undefined {
    return this.#parts ?? (Database.exists(this.ctx.storage) ? this.#load() : undefined);
  }

  #find(): StreamParts | undefined {
    const parts = this.#stored();
    return parts && exists(parts.membership.overlay) ? parts : undefined;
  }

  /** Creates the stream with these settings, unless it exists. */
  #open(region: Region | undefined, settings: Settings = DEFAULT_SETTINGS): StreamParts {
    const parts = this.#load();
    const { overlay } = parts.membership;
    if (exists(overlay)) return parts;
    // A deleted stream's seqs go on, so its cursors stay good.
    const incarnation = overlay.epoch === 0 ? crypto.randomUUID() : overlay.incarnation;
    parts.scaler.fit({ ...overlay, settings, home: settings.region ?? region, incarnation }, false);
    return parts;
  }

  #load(): StreamParts {
    if (this.#parts) return this.#parts;
    const parts = new StreamParts(this.ctx.storage, this.env, this.ctx.id.name ?? "");
    this.#parts = parts;
    parts.alarm
      .restore(() => nextUpkeep(parts))
      .catch((error) => logFailure("Restoring the alarm", error, { stream: parts.name }));
    return parts;
  }
}
