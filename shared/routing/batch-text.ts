import type { Part, Selection } from "./calls.ts";

/** A batch's events, one to a line. A broker's share of them is only cut out when it is sent. */
export class BatchText {
  readonly whole: string;
  #lines: readonly string[] | undefined;

  constructor(whole: string, lines?: readonly string[]) {
    this.whole = whole;
    this.#lines = lines;
  }

  select(part: Part | undefined): Selection {
    if (!part) return { events: this.whole };
    this.#lines ??= this.whole.split("\n");
    const lines = this.#lines;
    if (part.offsets.length === lines.length) return { events: this.whole, ...part };
    return { events: part.offsets.map((offset) => lines[offset]).join("\n"), ...part };
  }
}
