import { clamp, powerOfTwoAbove } from "../flat/arrays.ts";

/** A sampled filter stands for many, but it takes this many to show that a saving is no accident. */
const FEWEST_CREDITS = 3;
const PAID = Number.POSITIVE_INFINITY;

/**
 * The postings that each pair of grids or group of slices would spare an event, by the hash of its
 * name. Names that collide share a total, which can only bring one into use too early.
 */
export class Savings {
  readonly #totals: Float32Array;

  constructor(population: number) {
    this.#totals = new Float32Array(clamp(powerOfTwoAbove(population), 256, 1 << 18));
  }

  /** Adds to a total, and returns whether it has reached the price. */
  credit(name: number, saving: number, price: number): boolean {
    const slot = name & (this.#totals.length - 1);
    const total = this.#totals[slot]! + Math.min(saving, Math.ceil(price / FEWEST_CREDITS));
    this.#totals[slot] = total >= price ? PAID : total;
    return total >= price;
  }

  /** Starts the totals that have not reached their price again from zero. */
  clearUnpaid(): void {
    const totals = this.#totals;
    for (let slot = 0; slot < totals.length; slot++) if (totals[slot] !== PAID) totals[slot] = 0;
  }
}
