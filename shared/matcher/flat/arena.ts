const OFFSET_BITS = 14;
const PAGE_WORDS = 1 << OFFSET_BITS;
const RELEASED = new Int32Array(0);

export const offsetOf = (address: number): number => address & (PAGE_WORDS - 1);

/**
 * Hands out runs of 32-bit words from pages, so that growing never copies. Space is not reused
 * within a page: a page goes when all its runs have been freed.
 */
export class Arena {
  readonly #pages: Int32Array[] = [RELEASED];
  readonly #runs: number[] = [0];
  readonly #vacant: number[] = [];
  #tail = 0;
  #used = 0;

  pageOf(address: number): Int32Array {
    return this.#pages[address >>> OFFSET_BITS]!;
  }

  /** The address of `words` zeroed words. A run longer than a page gets a page of its own size. */
  allocate(words: number): number {
    const size = this.#pages[this.#tail]!.length;
    if (this.#used + words > size) {
      const previous = this.#tail;
      this.#tail = this.#vacant.pop() ?? this.#pages.length;
      this.#pages[this.#tail] = new Int32Array(Math.max(words, Math.min(size * 2, PAGE_WORDS), 64));
      this.#runs[this.#tail] = 0;
      this.#used = 0;
      this.#releaseIfEmpty(previous);
    }
    this.#runs[this.#tail]!++;
    this.#used += words;
    return (this.#tail << OFFSET_BITS) | (this.#used - words);
  }

  free(address: number): void {
    const page = address >>> OFFSET_BITS;
    this.#runs[page]!--;
    this.#releaseIfEmpty(page);
  }

  #releaseIfEmpty(page: number): void {
    if (page === this.#tail || this.#runs[page] !== 0) return;
    this.#pages[page] = RELEASED;
    this.#vacant.push(page);
  }
}
