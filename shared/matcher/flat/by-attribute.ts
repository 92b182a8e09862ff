import { grown } from "./arrays.ts";

/** A map from attribute numbers. An event looks up each of its attributes, and a Map is too slow. */
export class ByAttribute<T> {
  readonly values: T[] = [];
  /** Each attribute's position in `values`, from 1, or 0 if it has none. */
  #positions = new Int32Array(0);

  get(attribute: number): T | undefined {
    const position = attribute < this.#positions.length ? this.#positions[attribute]! : 0;
    return position === 0 ? undefined : this.values[position - 1];
  }

  /** The attribute must not have a value yet. */
  add(attribute: number, value: T): T {
    this.#positions = grown(this.#positions, attribute + 1);
    this.#positions[attribute] = this.values.push(value);
    return value;
  }
}
