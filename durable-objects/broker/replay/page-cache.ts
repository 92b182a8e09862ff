import type { HistoryPage, HistoryRequest } from "../../../shared/history/page.ts";
import type { DeliveryTarget } from "../subscriptions/subscription.ts";
import type { Reader } from "./readers.ts";

const PAGE_CHARS = 512 * 1024;
const PAGES = 3;
/** Clients that lost their sockets together come back spread over a moment. */
const LINGER_MS = 1000;
/** A page that skips segments serves only the filters that it was read for. It must be worth that. */
const MOST_FILTERS = 16;
const FEWEST_EVENTS = 5000;

export interface CachedPage extends HistoryPage {
  /** The canonical filters that it serves, unless it serves all. */
  readonly filters: ReadonlySet<string> | undefined;
}

export function serves({ after, through, filters }: CachedPage, reader: Reader): boolean {
  if (reader.position < after || reader.position >= through) return false;
  return !filters || [...reader.targets].every((one) => filters.has(skipsBy(one)));
}

/** The last few pages that a broker read, so that readers who are near each other share reads. */
export class PageCache {
  readonly #read: (request: HistoryRequest) => Promise<HistoryPage>;
  #pages: CachedPage[] = [];
  #clearing: number | undefined;

  constructor(read: (request: HistoryRequest) => Promise<HistoryPage>) {
    this.#read = read;
  }

  find(reader: Reader): CachedPage | undefined {
    return this.#pages.find((page) => serves(page, reader));
  }

  /** Reads the page after a seq, for the given readers. The log reaches at least to `head`. */
  async load(after: number, head: number, readers: Iterable<Reader>): Promise<CachedPage> {
    const filters = head - after >= FEWEST_EVENTS ? fewFilters(readers) : undefined;
    const read = await this.#read({ after, filters: filters && [...filters], chars: PAGE_CHARS });
    const page = { ...read, filters: read.isWhole ? undefined : filters };
    this.#pages = [page, ...this.#pages.slice(0, PAGES - 1)];
    return page;
  }

  /** What retention has let go must not come back from here. */
  dropBefore(oldest: number): void {
    this.#pages = this.#pages.filter((page) => Math.max(page.after + 1, page.oldest) >= oldest);
  }

  clearSoon(): void {
    if (this.#pages.length === 0) return;
    this.#clearing ??= setTimeout(() => {
      this.#pages = [];
      this.#clearing = undefined;
    }, LINGER_MS);
  }
}

/** How fast a replay moves shows what was skipped. By its own filter, a token could probe others' values. */
function skipsBy({ receiver, entry }: DeliveryTarget): string {
  return receiver.grantText ?? entry.canonical;
}

function fewFilters(readers: Iterable<Reader>): Set<string> | undefined {
  const filters = new Set<string>();
  for (const { targets } of readers) {
    for (const target of targets) {
      if (filters.add(skipsBy(target)).size > MOST_FILTERS) return undefined;
    }
  }
  return filters;
}
