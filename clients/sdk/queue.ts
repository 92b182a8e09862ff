interface ListNode<T> {
  readonly item: T;
  readonly weight: number;
  next?: ListNode<T>;
}

/** A first-in, first-out queue. It is a linked list, since `shift` on a long array is slow. */
export class Queue<T> {
  /** The total weight of the items. */
  weight = 0;
  #first: ListNode<T> | undefined;
  #last: ListNode<T> | undefined;

  push(item: T, weight: number): void {
    const node = { item, weight, next: undefined };
    if (this.#last) this.#last.next = node;
    else this.#first = node;
    this.#last = node;
    this.weight += weight;
  }

  shift(): T | undefined {
    const node = this.#first;
    if (!node) return undefined;
    this.#first = node.next;
    this.weight -= node.weight;
    if (!node.next) this.clear();
    return node.item;
  }

  clear(): void {
    this.#first = undefined;
    this.#last = undefined;
    this.weight = 0;
  }
}
