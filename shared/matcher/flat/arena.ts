import { keep, WORDS_PER_CACHE_LINE } from "./prefetch.ts";

const OFFSET_BITS = 14;
const PAGE_WORDS = 1 << OFFSET_BITS;
const RELEASED = new Int32Array(0);

/**
 * Each run's header holds its owner and its length, which is complemented once the run is freed.
 */
const HEADER_WORDS = 2;
/** The processor prefetches the rest of a longer run by itself. */
const PREFETCHED_WORDS = 8 * WORDS_PER_CACHE_LINE;

export const offsetOf = (address: number): number => address & (PAGE_WORDS - 1);

export const lengthAt = (page: Int32Array, offset: number): number => page[offset - 1]!;

/**
 * Hands out runs of 32-bit words from 64 KiB pages, so that growing never copies everything. When a
 * third of a page has been freed, its other runs move to the newest page and the page is released.
 * So `free` can move any run, and reports each move to `onMove`.
 */
export class Arena {
  readonly #pages: Int32Array[] = [RELEASED];
  readonly #used: number[] = [0];
  readonly #freed: number[] = [0];
  readonly #vacant: number[] = [];
  /** Pages that may have become sparse. */
  readonly #maybeSparse: number[] = [];
  readonly #onMove: (owner: number, from: number, to: number) => void;
  #tail = 0;

  constructor(onMove: (owner: number, from: number, to: number) => void) {
    this.#onMove = onMove;
  }

  pageOf(address: number): Int32Array {
    return this.#pages[address >>> OFFSET_BITS]!;
  }

  /** Returns the address of `length` zeroed words. A run longer than a page gets a larger page. */
  allocate(length: number, owner: number): number {
    const words = HEADER_WORDS + length;
    const size = this.#pages[this.#tail]!.length;
    // One word stays spare, so that even an empty run has an offset inside its page.
    if (this.#used[this.#tail]! + words >= size) {
      if (this.#freed[this.#tail]! > 0) this.#maybeSparse.push(this.#tail);
      this.#tail = this.#vacant.pop() ?? this.#pages.length;
      const usual = Math.min(Math.max(size * 2, 64), PAGE_WORDS);
      this.#pages[this.#tail] = new Int32Array(Math.max(words + 1, usual));
      this.#used[this.#tail] = this.#freed[this.#tail] = 0;
    }
    const page = this.#pages[this.#tail]!;
    const start = this.#used[this.#tail]!;
    page[start] = owner;
    page[start + 1] = length;
    this.#used[this.#tail] = start + words;
    return (this.#tail << OFFSET_BITS) | (start + HEADER_WORDS);
  }

  /**
   * Allocates a run that starts with the words of the run at `address`, which is left unchanged.
   */
  copy(address: number, length: number): number {
    const from = this.pageOf(address);
    const start = offsetOf(address);
    const copied = this.allocate(length, from[start - HEADER_WORDS]!);
    const to = this.pageOf(copied);
    const at = offsetOf(copied);
    for (let i = lengthAt(from, start) - 1; i >= 0; i--) to[at + i] = from[start + i]!;
    return copied;
  }

  free(address: number): void {
    const page = this.pageOf(address);
    const length = lengthAt(page, offsetOf(address));
    page[offsetOf(address) - 1] = ~length;
    this.#freed[address >>> OFFSET_BITS]! += HEADER_WORDS + length;
    this.#evacuateIfSparse(address >>> OFFSET_BITS);
    if (this.#maybeSparse.length > 0) this.#evacuateIfSparse(this.#maybeSparse.pop()!);
  }

  /** Loads the first `count` of these runs into the cache. */
  prefetch(addresses: Int32Array, count: number): void {
    let loaded = 0;
    for (let i = 0; i < count; i++) {
      const page = this.pageOf(addresses[i]!);
      const at = offsetOf(addresses[i]!) - 1;
      loaded ^= page[at]! ^ page[Math.min(at + WORDS_PER_CACHE_LINE, page.length - 1)]!;
    }
    for (let i = 0; i < count; i++) {
      const page = this.pageOf(addresses[i]!);
      const start = offsetOf(addresses[i]!);
      const length = Math.min(lengthAt(page, start), PREFETCHED_WORDS);
      for (let at = length; at > WORDS_PER_CACHE_LINE; at -= WORDS_PER_CACHE_LINE) {
        loaded ^= page[start + at - 1]!;
      }
    }
    keep(loaded);
  }

  #evacuateIfSparse(index: number): void {
    const used = this.#used[index]!;
    if (index === this.#tail || this.#freed[index]! * 3 <= used) return;
    const page = this.#pages[index]!;
    for (let at = HEADER_WORDS; at <= used; ) {
      const length = lengthAt(page, at);
      const address = (index << OFFSET_BITS) | at;
      if (length >= 0) this.#onMove(page[at - HEADER_WORDS]!, address, this.copy(address, length));
      at += HEADER_WORDS + (length < 0 ? ~length : length);
    }
    this.#pages[index] = RELEASED;
    this.#used[index] = this.#freed[index] = 0;
    this.#vacant.push(index);
  }
}
