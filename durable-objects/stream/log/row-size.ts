/**
 * What a row of the log takes in the database file. SQLite packs rows into pages, so a row of just
 * over half a page takes a whole one. The constants are those of its file format.
 */
const PAGE_BYTES = 4096;
const PAGE_HEADER_BYTES = 8;
/** A longer row keeps its start in a page with others, and the rest in overflow pages of its own. */
const MAX_LOCAL_BYTES = PAGE_BYTES - 35;
const MIN_LOCAL_BYTES = 489;
const OVERFLOW_BYTES = PAGE_BYTES - 4;

/** The approximate size of a row apart from its text. */
const ROW_OVERHEAD_BYTES = 48;
/** One page in this many is counted for the segments' summaries and the table's inner pages. */
const PAGES_PER_EXTRA_PAGE = 16;

/**
 * Returns the log's cumulative size in bytes after a row with `textBytes` of text is appended at
 * `start`.
 */
export function endOfRow(start: number, textBytes: number): number {
  const bytes = textBytes + ROW_OVERHEAD_BYTES;
  const local = localBytes(bytes);
  const free = PAGE_BYTES - (start % PAGE_BYTES);
  const unused = local > free - PAGE_HEADER_BYTES ? free % PAGE_BYTES : 0;
  const overflowPages = Math.ceil((bytes - local) / OVERFLOW_BYTES);
  const end = start + unused + local + overflowPages * PAGE_BYTES;
  return end + (extraPagesUpTo(end) - extraPagesUpTo(start)) * PAGE_BYTES;
}

function localBytes(bytes: number): number {
  if (bytes <= MAX_LOCAL_BYTES) return bytes;
  const remainder = MIN_LOCAL_BYTES + ((bytes - MIN_LOCAL_BYTES) % OVERFLOW_BYTES);
  return remainder <= MAX_LOCAL_BYTES ? remainder : MIN_LOCAL_BYTES;
}

function extraPagesUpTo(bytes: number): number {
  return Math.floor(bytes / (PAGES_PER_EXTRA_PAGE * PAGE_BYTES));
}
