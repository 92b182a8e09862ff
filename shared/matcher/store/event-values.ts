import { grown } from "../flat/arrays.ts";
import { type Constants, UNKNOWN_TOKEN } from "./constants.ts";

/**
 * The event being matched, as columns. Values are numbered from 1, and those of one attribute are
 * chained: `for (let v = first[attribute]; v !== 0; v = next[v])`.
 */
export class EventValues {
  event: unknown;
  /** The first `attributeCount` elements are the attributes that the event has. */
  attributes = new Int32Array(1);
  attributeCount = 0;
  first = new Int32Array(0);
  next = new Int32Array(1);
  /** An absent attribute leads to value 0, which passes no test in `tokens` or `numbers`. */
  tokens = Int32Array.of(UNKNOWN_TOKEN);
  /** A value that is not a number is NaN here, which fails every range. */
  numbers = Float64Array.of(Number.NaN);
  readonly raw: unknown[] = [undefined];
  /** One past the last value's number. */
  end = 1;
  readonly #constants: Constants;

  constructor(constants: Constants) {
    this.#constants = constants;
  }

  begin(event: unknown, attributeLimit: number): void {
    for (let i = 0; i < this.attributeCount; i++) this.first[this.attributes[i]!] = 0;
    for (let v = 1; v < this.end; v++) this.raw[v] = undefined;
    this.event = event;
    this.attributeCount = 0;
    this.end = 1;
    if (attributeLimit > this.first.length) this.first = grown(this.first, attributeLimit);
  }

  add(attribute: number, value: unknown): void {
    const v = this.end++;
    if (v >= this.next.length) {
      this.attributes = grown(this.attributes, v + 1);
      this.next = grown(this.next, v + 1);
      this.tokens = grown(this.tokens, v + 1);
      this.numbers = grown(this.numbers, v + 1);
    }
    const previous = this.first[attribute]!;
    if (previous === 0) this.attributes[this.attributeCount++] = attribute;
    this.first[attribute] = v;
    this.next[v] = previous;
    this.tokens[v] = this.#constants.tokenOf(value);
    this.numbers[v] = typeof value === "number" ? value : Number.NaN;
    this.raw[v] = value;
  }
}
