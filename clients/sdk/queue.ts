interface Link<T> {
  readonly item: T;
  readonly weight: number;
  next?: Link<T>;
}

/** First in, first out, in constant time, which `shift` on a long array is not. */
export class Queue<T> {
  /** Of all its items together. */
  weight = 0;
  #first: Link<T> | undefined;
  #last: Link<T> | undefined;

  push(item: T, weight: number): void {
    const link = { item, weight, next: undefined };
    if (this.#last) this.#last.next = link;
    else this.#first = link;
    this.#last = link;
    this.weight += weight;
  }

  shift(): T | undefined {
    const link = this.#first;
    if (!link) return undefined;
    this.#first = link.next;
    this.weight -= link.weight;
    if (!link.next) this.clear();
    return link.item;
  }

  clear(): void {
    this.#first = undefined;
    this.#last = undefined;
    this.weight = 0;
  }
}
