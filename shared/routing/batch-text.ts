import type { Batch, BrokerRoute } from "./batch.ts";

/** A batch's events, one to a line. A broker's events are only selected when they are sent. */
export class BatchText {
  readonly whole: string;
  #lines: readonly string[] | undefined;

  constructor(whole: string, lines?: readonly string[]) {
    this.whole = whole;
    this.#lines = lines;
  }

  select(route: BrokerRoute | undefined): Omit<Batch, "time"> {
    if (!route) return { events: this.whole };
    this.#lines ??= this.whole.split("\n");
    const lines = this.#lines;
    if (route.offsets.length === lines.length) return { events: this.whole, ...route };
    return { events: route.offsets.map((offset) => lines[offset]).join("\n"), ...route };
  }
}
