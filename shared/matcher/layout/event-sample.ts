import { isScalar, type Scalar } from "../../filter/tree.ts";
import type { EventValues } from "../store/event-values.ts";

const SAMPLE_EVENTS = 512;
const SAMPLE_VALUES = 32_768;
const VALUES_PER_ARRAY = 8;
const LONGEST_STRING = 256;
/** A guess counts as much as this many observed events. */
const WEIGHT_OF_GUESS = 16;

interface AttributeCounts {
  events: number;
  readonly counts: Map<Scalar | null, number>;
}

/** The attributes and values in a bounded sample of recent events. */
export class EventSample {
  readonly #byAttribute = new Map<number, AttributeCounts>();
  #events = 0;
  #values = 0;

  get isComplete(): boolean {
    return this.#events >= SAMPLE_EVENTS || this.#values >= SAMPLE_VALUES;
  }

  observe({ attributes, attributeCount, first, next, raw }: EventValues): void {
    this.#events++;
    for (const attribute of attributes.subarray(0, attributeCount)) {
      const seen = this.#byAttribute.get(attribute) ?? { events: 0, counts: new Map() };
      this.#byAttribute.set(attribute, seen);
      seen.events++;
      let taken = 0;
      for (let v = first[attribute]!; v !== 0 && taken++ < VALUES_PER_ARRAY; v = next[v]!) {
        const value = raw[v];
        this.#values++;
        if (typeof value === "string" && value.length > LONGEST_STRING) continue;
        if (value !== null && (!isScalar(value) || Number.isNaN(value))) continue;
        seen.counts.set(value, (seen.counts.get(value) ?? 0) + 1);
      }
    }
  }

  /** The chance that an event has the attribute. It is 1 before anything has been seen. */
  presence(attribute: number): number {
    if (this.#events === 0) return 1;
    return ((this.#byAttribute.get(attribute)?.events ?? 0) + 1) / (this.#events + 1);
  }

  /** The chance that an event has the value, given a guess at that chance. */
  chanceOf(attribute: number, value: Scalar | null, guess: number): number {
    if (this.#events === 0) return guess;
    const count = this.#byAttribute.get(attribute)?.counts.get(value) ?? 0;
    return (count + guess * WEIGHT_OF_GUESS) / (this.#events + WEIGHT_OF_GUESS);
  }

  /** Returns each value seen, with its weight. The weights' sum nears 1 as the sample grows. */
  weights(attribute: number): Map<Scalar, number> {
    const { events = 0, counts = [] } = this.#byAttribute.get(attribute) ?? {};
    const weights = new Map<Scalar, number>();
    for (const [value, count] of counts) {
      if (value !== null) weights.set(value, count / (events + WEIGHT_OF_GUESS));
    }
    return weights;
  }
}
