import { setTimeout as sleep } from "node:timers/promises";
import { Counts } from "../../harness/counts.ts";
import { Publisher } from "../../harness/publisher.ts";
import type { Service } from "../../harness/service.ts";
import type { StreamApi } from "../../harness/stream-api.ts";
import { Subscriber } from "../../harness/subscriber.ts";
import { waitFor } from "../../harness/wait.ts";
import type { Plan } from "./plan.ts";

/** What the load and the disruptions of one run share. */
export class Scene {
  readonly plan: Plan;
  readonly service: Service;
  readonly api: StreamApi;
  readonly publisher: Publisher;
  readonly subscribers: readonly Subscriber[];
  /** Only those that took effect. */
  readonly disruptions = new Counts();
  readonly closes = new Counts();
  /** Publishers start no request while there is any. */
  lulls = 0;
  isOver = false;

  constructor(plan: Plan, service: Service) {
    this.plan = plan;
    this.service = service;
    this.api = service.stream("chaos");
    this.publisher = new Publisher(this.api);
    this.subscribers = Array.from(
      { length: plan.subscribers },
      () => new Subscriber(this.api, this.closes),
    );
  }

  /** Acts again and again, with a wait before each time, until the run is over. */
  async repeat(wait: () => Promise<void>, act: () => unknown): Promise<void> {
    for (await wait(); !this.isOver; await wait()) await act();
  }

  pause(ms: number): Promise<void> {
    return sleep(ms, undefined, { signal: this.api.stopping });
  }

  /** Counting events instead of seconds gives a slow machine the same mix as a fast one. */
  async passEvents(count: number): Promise<void> {
    const { publisher } = this;
    const goal = publisher.count + count;
    await this.publishUntil(() => publisher.count >= goal);
  }

  /** Waits for as long as it takes, but fails if publishing stands still. */
  async publishUntil(holds: () => boolean): Promise<void> {
    while (!this.isOver && !holds()) {
      const { count } = this.publisher;
      await waitFor("another acknowledgement", () => {
        this.api.stopping.throwIfAborted();
        return this.isOver || holds() || this.publisher.count > count;
      });
    }
  }
}
