/**
 * Matching is bound by cache misses, and JavaScript has no prefetch instruction. A loop that only
 * loads, and never branches on what it loaded, does the same: its misses overlap. Such a loop hands
 * what it read to `keep`, so that the compiler cannot drop it.
 */
const sink = new Int32Array(1);

export const WORDS_PER_CACHE_LINE = 16;

export function keep(loaded: number): void {
  sink[0] = loaded;
}
