/** How often each kind of thing happened. */
export class Counts {
  readonly #counts = new Map<string, number>();

  get total(): number {
    return [...this.#counts.values()].reduce((sum, count) => sum + count, 0);
  }

  add(kind: string | number): void {
    this.#counts.set(`${kind}`, this.of(kind) + 1);
  }

  of(kind: string | number): number {
    return this.#counts.get(`${kind}`) ?? 0;
  }

  toString(): string {
    const kinds = [...this.#counts.keys()].sort();
    return kinds.map((kind) => `${kind}: ${this.of(kind)}`).join(", ") || "none";
  }
}
