/** Seeded random numbers: the same seed gives the same sequence on every machine. */
export class Random {
  #state: number;
  /** Running totals of Zipf weights, by size and exponent. */
  readonly #zipfTotals = new Map<string, Float64Array>();

  constructor(seed: number) {
    this.#state = seed | 0;
  }

  /** Uniform in [0, 1), by SplitMix32. */
  fraction(): number {
    this.#state = (this.#state + 0x9e3779b9) | 0;
    let bits = this.#state;
    bits = Math.imul(bits ^ (bits >>> 16), 0x21f0aaad);
    bits = Math.imul(bits ^ (bits >>> 15), 0x735a2d97);
    return ((bits ^ (bits >>> 15)) >>> 0) / 0x1_0000_0000;
  }

  /** A whole number in [0, limit). */
  int(limit: number): number;
  /** A whole number in [min, max]. */
  int(min: number, max: number): number;
  int(first: number, max?: number): number {
    if (max === undefined) return Math.floor(this.fraction() * first);
    return first + this.int(max - first + 1);
  }

  real(low: number, high: number): number {
    return low + this.fraction() * (high - low);
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  /** Normal, with mean 0 and deviation 1. */
  normal(): number {
    return Math.sqrt(-2 * Math.log(1 - this.fraction())) * Math.cos(2 * Math.PI * this.fraction());
  }

  pick<T>(items: readonly T[]): T {
    return items[this.int(items.length)]!;
  }

  /** Calls one of the makers. */
  either<T>(...makers: (() => T)[]): T {
    return this.pick(makers)();
  }

  list<T>(min: number, max: number, make: (index: number) => T): T[] {
    return times(this.int(min, max), make);
  }

  shuffled<T>(items: readonly T[]): T[] {
    const rest = [...items];
    return items.map(() => rest.splice(this.int(rest.length), 1)[0]!);
  }

  /** Different items, in random order. Meant for taking a few. */
  sample<T>(items: readonly T[], count: number): T[] {
    if (count > items.length) throw new RangeError(`Cannot take ${count} of ${items.length}`);
    const places = new Set<number>();
    while (places.size < count) places.add(this.int(items.length));
    return Array.from(places, (place) => items[place]!);
  }

  /** A rank in [0, size), with weight 1 / (rank + 1) ** exponent. An exponent of 0 is uniform. */
  zipf(size: number, exponent = 1): number {
    const totals = this.#totalsOf(size, exponent);
    const point = this.fraction() * totals[size - 1]!;
    let first = 0;
    let last = size - 1;
    while (first < last) {
      const middle = (first + last) >>> 1;
      if (totals[middle]! > point) last = middle;
      else first = middle + 1;
    }
    return first;
  }

  #totalsOf(size: number, exponent: number): Float64Array {
    const key = `${size} ${exponent}`;
    const known = this.#zipfTotals.get(key);
    if (known) return known;
    const totals = new Float64Array(size);
    for (let rank = 0; rank < size; rank++) {
      totals[rank] = (totals[rank - 1] ?? 0) + 1 / (rank + 1) ** exponent;
    }
    this.#zipfTotals.set(key, totals);
    return totals;
  }
}

export function times<T>(count: number, make: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => make(index));
}
