import { Queue } from "../queue.ts";

type Next<Item> = IteratorResult<Item, undefined>;

const DONE = { done: true, value: undefined } as const;

/** Holds the events or results that the caller's loop has not taken yet. An error comes after them. */
export class ItemBuffer<Item extends object> {
  readonly #items = new Queue<Item>();
  readonly #readers: ((next: Next<Item> | Promise<Next<Item>>) => void)[] = [];
  readonly #capacity: number;
  #isEnded = false;
  #failure: { readonly error: unknown } | undefined;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get isFull(): boolean {
    return this.#items.weight > this.#capacity;
  }

  get isHalfEmpty(): boolean {
    return this.#items.weight <= this.#capacity / 2;
  }

  push(item: Item, bytes: number): void {
    const reader = this.#readers.shift();
    if (reader) reader({ done: false, value: item });
    else this.#items.push(item, bytes);
  }

  /** Drops the oldest half, and returns how many that was. */
  dropOldest(): number {
    let count = 0;
    while (!this.isHalfEmpty && this.#items.shift()) count++;
    return count;
  }

  take(): Promise<Next<Item>> {
    const value = this.#items.shift();
    if (value) return Promise.resolve({ done: false, value });
    if (!this.#isEnded) return new Promise((resolve) => this.#readers.push(resolve));
    const failure = this.#failure;
    this.#failure = undefined;
    return failure ? Promise.reject(failure.error) : Promise.resolve(DONE);
  }

  end(failure?: { readonly error: unknown }): void {
    this.#isEnded = true;
    this.#failure = failure;
    for (const reader of this.#readers.splice(0)) reader(this.take());
  }

  clear(): void {
    this.#items.clear();
    this.#failure = undefined;
  }
}
