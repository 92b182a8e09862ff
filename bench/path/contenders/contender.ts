import { setTimeout as sleep } from "node:timers/promises";
import WebSocket from "ws";
import { showComplaints } from "../../../harness/command.ts";
import { type Faults, NO_FAULTS, sumFaults } from "../../../harness/faults.ts";
import type { Service } from "../../../harness/service.ts";
import { inParallel } from "../../../shared/concurrency.ts";
import type { Conjunction } from "../../matcher/workloads/conjunction.ts";
import { Listener, type Socket } from "../load/listener.ts";
import { type Judgement, Oracle, type Published } from "../load/oracle.ts";
import { Poster } from "../load/poster.ts";
import type { Batch, Crowd } from "../load/workload.ts";

const OPENING_AT_ONCE = 50;
const SYNCING_AT_ONCE = 1000;
/** With more under way, the last socket could wait so long for its answer that it seems stuck. */
const SUBSCRIBING_AT_ONCE = 100_000;
const QUIET_MS = 100;

export interface Endpoints {
  readonly publish: string;
  readonly subscribe: string;
}

/** A server in a workerd of its own, with its clients. All that it delivers is checked. */
export abstract class Contender implements AsyncDisposable {
  readonly service: Service;
  readonly listeners: Listener[] = [];
  readonly oracle: Oracle;
  /** Over all rounds so far, those that only warmed up included. */
  faults: Faults = NO_FAULTS;
  readonly #crowd: Crowd;
  readonly #publishPath: string;
  readonly #subscribeUrl: string;
  readonly #poster: Poster;
  #published: Published[] = [];

  protected constructor(service: Service, { publish, subscribe }: Endpoints, crowd: Crowd) {
    this.service = service;
    this.oracle = new Oracle(crowd);
    this.#crowd = crowd;
    this.#publishPath = publish;
    this.#subscribeUrl = service.origin + subscribe;
    this.#poster = new Poster(service.origin + publish, service.secret);
  }

  /** Resolves once every object has dealt with all that was acknowledged. */
  abstract processed(): Promise<void>;

  /** Opens the crowd's sockets and subscribes. */
  protected abstract prepare(): Promise<void>;

  /** Returns the seq of the batch's first event. */
  async publish(batch: Batch, idempotencyKey?: string): Promise<number> {
    const first = await this.#poster.post(batch.body, idempotencyKey);
    this.#published.push({ first, batch });
    return first;
  }

  /** Publishes through one of the service's `extraWorkers`. */
  async publishThrough(worker: string, batch: Batch): Promise<void> {
    const origin = await this.service.originOf(worker);
    const poster = new Poster(origin + this.#publishPath, this.service.secret);
    const first = await poster.post(batch.body).finally(() => poster.hangUp());
    this.#published.push({ first, batch });
  }

  /** Milliseconds from publishing until the last of these sockets has a frame. */
  async timeToReceipt(batch: Batch, listeners: readonly Listener[]): Promise<number> {
    const receipts = Promise.all(listeners.map((listener) => listener.next()));
    const start = performance.now();
    const [times] = await Promise.all([receipts, this.publish(batch)]);
    return Math.max(...times) - start;
  }

  /** Resolves once the sockets have been silent for a moment. */
  async quiet(): Promise<void> {
    do await sleep(QUIET_MS);
    while (this.listeners.some(({ lastAt }) => performance.now() - lastAt < QUIET_MS));
  }

  /** Resolves once the server has no work left that could slow another's round. */
  async rested(): Promise<void> {}

  /** Waits for whatever is still on its way, and checks all that came since the last time. */
  async judge(): Promise<Judgement> {
    await inParallel(this.listeners, SYNCING_AT_ONCE, (listener) => listener.sync());
    this.#poster.hangUp();
    const received = this.listeners.map((listener) => listener.takeFrames());
    const judgement = this.oracle.judge(this.#published, received);
    this.#published = [];
    this.faults = sumFaults([this.faults, judgement.faults]);
    return judgement;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    showComplaints(this.service.complaints);
    this.#poster.hangUp();
    await this.service.stop();
    for (const listener of this.listeners) listener.close();
  }

  protected async ready(): Promise<this> {
    try {
      await this.prepare();
      return this;
    } catch (error) {
      await this[Symbol.asyncDispose]();
      throw error;
    }
  }

  /** Opens sockets until there are this many. */
  protected async open(count = this.#crowd.sockets): Promise<void> {
    const missing = Array.from({ length: count - this.listeners.length });
    await inParallel(missing, OPENING_AT_ONCE, async () => {
      this.listeners.push(await Listener.on(this.nextSocket()));
    });
  }

  protected nextSocket(): Socket {
    return this.dial();
  }

  protected dial(extraHeaders: Readonly<Record<string, string>> = {}): WebSocket {
    const headers = { Authorization: `Bearer ${this.service.secret}`, ...extraHeaders };
    const options = { headers, perMessageDeflate: false, skipUTF8Validation: true };
    return new WebSocket(this.#subscribeUrl, options);
  }

  protected async subscribe(translate: (filter: Conjunction) => unknown): Promise<void> {
    const { filters, sockets } = this.#crowd;
    const atOnce = Math.min(SYNCING_AT_ONCE, (SUBSCRIBING_AT_ONCE * sockets) / filters.length);
    await inParallel(
      [...this.listeners.entries()],
      Math.ceil(atOnce),
      async ([socket, listener]) => {
        const commands: object[] = [];
        for (let position = socket; position < filters.length; position += sockets) {
          const filter = translate(filters[position]!);
          commands.push({ type: "subscribe", id: `${commands.length}`, filter });
        }
        await listener.sync(commands);
        listener.takeFrames();
      },
    );
  }
}
