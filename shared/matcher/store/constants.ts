import { isScalar, type Scalar } from "../../filter/tree.ts";
import { Interner } from "../flat/interner.ts";

/** The token of a scalar that no filter mentions. */
export const UNKNOWN_TOKEN = 0;
export const NULL = -2;
/** The token of any object or array. */
export const COMPOSITE = -4;

/**
 * Gives each value that filters mention a 32-bit token, so that equality is one integer comparison.
 * A small integer is its own token, shifted and odd. Other values get an even one from a table.
 */
export class Constants {
  readonly #table = new Interner<Scalar>();
  /**
   * How many references to numbers the table has. Usually none, and then an event's numbers need no
   * look-up.
   */
  #numbersHeld = 0;

  get size(): number {
    return this.#table.size;
  }

  tokenOf(value: unknown): number {
    if (isSmallInteger(value)) return (value << 1) | 1;
    if (typeof value === "number" && this.#numbersHeld === 0) return UNKNOWN_TOKEN;
    if (!isScalar(value)) return value === null ? NULL : COMPOSITE;
    return ((this.#table.find(value) ?? -1) + 1) << 1;
  }

  valueFor(token: number): Scalar | null {
    if (token & 1) return token >> 1;
    return token === NULL ? null : this.#table.keyOf((token >> 1) - 1);
  }

  acquire(value: Scalar | null): number {
    if (value === null || isSmallInteger(value)) return this.tokenOf(value);
    if (typeof value === "number") this.#numbersHeld++;
    return (this.#table.acquire(value) + 1) << 1;
  }

  release(token: number): void {
    if (token <= 0 || token & 1) return;
    if (typeof this.valueFor(token) === "number") this.#numbersHeld--;
    this.#table.release((token >> 1) - 1);
  }
}

function isSmallInteger(value: unknown): value is number {
  return typeof value === "number" && (value << 1) >> 1 === value;
}
