import type { Batch } from "../../../shared/routing/batch.ts";

const NOT_ASCII = /[^\0-\x7f]/;

/** One event of a batch. It is parsed only if something asks for its value. */
export class BatchEvent {
  readonly seq: number;
  readonly time: number;
  readonly text: string;
  /** The most bytes that a character of the text takes in UTF-8. */
  readonly bytesPerChar: number;
  #value: unknown;

  constructor(seq: number, time: number, text: string, bytesPerChar: number) {
    this.seq = seq;
    this.time = time;
    this.text = text;
    this.bytesPerChar = bytesPerChar;
  }

  get value(): unknown {
    this.#value ??= JSON.parse(this.text);
    return this.#value;
  }

  get parsedChars(): number {
    return this.#value === undefined ? 0 : this.text.length;
  }
}

/** The batch's events with their lines, one at a time, so that parsed values do not pile up. */
export function* eventsOf(
  { events, time, offsets }: Batch,
  first: number,
): Generator<[event: BatchEvent, line: number]> {
  const bytesPerChar = NOT_ASCII.test(events) ? 3 : 1;
  for (const [line, text] of events.split("\n").entries()) {
    yield [new BatchEvent(first + (offsets?.[line] ?? line), time, text, bytesPerChar), line];
  }
}
