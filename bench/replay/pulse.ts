import type { Orders } from "../../harness/orders.ts";
import { Subscriber } from "../../harness/subscriber.ts";
import { waitFor } from "../../harness/wait.ts";
import type { Stage } from "../support/stage.ts";

export const PULSE = { events: 10, everyMs: 20 } as const;

/**
 * Steady publishing, timed from each request's start to its arrival at a live subscriber. Batches go
 * out by the clock, so a stall shows in all that it delays and not in one alone.
 */
export class Pulse {
  readonly subscriber: Subscriber;
  readonly #stage: Stage;
  readonly #orders: Orders;
  /** By the id of the batch's first event. */
  readonly #beats = new Map<number, { readonly sentAt: number; latency?: number }>();
  readonly #requests: Promise<unknown>[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(stage: Stage, orders: Orders) {
    this.#stage = stage;
    this.#orders = orders;
    this.subscriber = new Subscriber(stage.api);
    this.subscriber.subscribe({
      onEvent: ({ event }) => {
        const beat = this.#beats.get(event.id);
        if (beat) beat.latency = performance.now() - beat.sentAt;
      },
    });
  }

  async start(): Promise<void> {
    await this.subscriber.live();
    this.#timer = setInterval(() => this.#beat(), PULSE.everyMs);
    this.#stage.api.stopping.addEventListener("abort", () => clearInterval(this.#timer));
  }

  /** Resolves once this many more batches have been sent. */
  pass(batches: number): Promise<void> {
    const goal = this.#beats.size + batches;
    return waitFor("more batches", () => this.#beats.size >= goal);
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    await Promise.all(this.#requests);
    await this.subscriber.reach(this.#stage.publisher.head);
  }

  /** Of the batches that were sent between two moments. */
  latencies(from: number, to: number): number[] {
    const beats = [...this.#beats.values()].filter(({ sentAt }) => sentAt >= from && sentAt < to);
    return beats.map(({ latency }) => latency ?? Number.POSITIVE_INFINITY);
  }

  #beat(): void {
    const batch = this.#orders.take(PULSE.events);
    this.#beats.set(batch[0]!.id, { sentAt: performance.now() });
    const request = this.#stage.publisher.publish(batch);
    // A failure is reported by `stop`.
    request.catch(() => {});
    this.#requests.push(request);
  }
}
