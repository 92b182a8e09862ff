/** One broker's part of the routing table: filters that cover all of its subscriptions. */

/** Past either of these, a broker asks for every event, so that tables stay cheap to send. */
const MAX_ENTRIES = 2048;
const MAX_CHARS = 128 * 1024;

export interface Table {
  /** Rises with every change. */
  readonly version: number;
  /** JSON: a list of `[key, canonical filter]`, or `null` for every event. */
  readonly entries: string;
}

export const EVERYTHING = "null";
export const NOTHING = "[]";
export const BLANK_TABLE: Table = { version: 0, entries: NOTHING };

export function writeEntries(filters: ReadonlyMap<number, { readonly canonical: string }>): string {
  if (filters.size > MAX_ENTRIES) return EVERYTHING;
  const entries = [...filters].map(([key, { canonical }]) => [key, canonical] as const);
  const chars = entries.reduce((sum, [, canonical]) => sum + canonical.length, 0);
  return chars > MAX_CHARS ? EVERYTHING : JSON.stringify(entries);
}

/** Undefined if the broker wants every event. */
export function readEntries(entries: string): Map<number, string> | undefined {
  return entries === EVERYTHING ? undefined : new Map(JSON.parse(entries));
}
