/** Gathers one answer of the history routes from pages of the log. Events stay text. */
import { matches } from "../filter/evaluate.ts";
import type { Filter } from "../filter/tree.ts";
import { type HistoryPage, hasExpired, type ReversePage } from "./page.ts";

export interface HistoryCriteria {
  readonly filter: Filter;
  readonly before?: number;
  readonly since?: number;
  readonly until?: number;
  readonly limit: number;
}

export abstract class HistoryQuery<Page> {
  /** The last seq that has been examined, in the query's order. */
  cursor: number | undefined;
  protected readonly criteria: HistoryCriteria;
  protected gap: { readonly from: number; readonly to: number } | undefined;
  protected head: number | undefined;
  readonly #found: string[] = [];
  #more = true;

  constructor(criteria: HistoryCriteria) {
    this.criteria = criteria;
  }

  /** Returns whether the answer could use the next page too. */
  abstract take(page: Page, now: number): boolean;

  toJson(): string {
    const { cursor, gap, head } = this;
    const rest = JSON.stringify({ cursor, more: this.#more, gap, head });
    return `{"events":[${this.#found.join()}],${rest.slice(1)}`;
  }

  /**
   * Adds the event if it matches. Returns false for a match that no longer fits. Reading on to that one
   * saves the caller an empty last page.
   */
  protected offer(seq: number, time: number, text: string): boolean {
    const { filter, limit } = this.criteria;
    const isMatch = filter.kind === "constant" ? filter.value : matches(filter, JSON.parse(text));
    if (!isMatch) return true;
    if (this.#found.length === limit) return false;
    this.#found.push(`{"seq":${seq},"time":${time},"event":${text}}`);
    return true;
  }

  /** Returns whether the answer has room for more, and there is more. */
  protected reach(cursor: number, more: boolean): boolean {
    this.cursor = cursor;
    this.#more = more;
    return more && this.#found.length < this.criteria.limit;
  }
}

export class OldestFirst extends HistoryQuery<HistoryPage> {
  take(page: HistoryPage, now: number): boolean {
    const {
      before = Number.POSITIVE_INFINITY,
      since = Number.NEGATIVE_INFINITY,
      until = Number.POSITIVE_INFINITY,
    } = this.criteria;
    const lastTrimmed = Math.min(page.oldest, before) - 1;
    if (page.after < lastTrimmed) {
      // An answer has one gap, before its events. A second one is left to the next request.
      if (this.cursor !== undefined) return false;
      this.gap = { from: page.after + 1, to: lastTrimmed };
    }
    const end = (seq: number): boolean =>
      this.reach(Math.max(page.after, Math.min(seq, before - 1)), false);
    for (const batch of page.batches) {
      const { first, time, events } = batch;
      if (time >= until) return end(first - 1);
      if (time < since || hasExpired(batch, now)) continue;
      for (const [line, text] of events.split("\n").entries()) {
        const seq = first + line;
        if (seq >= before) return end(seq);
        if (seq > page.after && !this.offer(seq, time, text)) return this.reach(seq - 1, true);
      }
    }
    const hasMore = page.through < Math.min(page.head, before - 1) && page.time < until;
    return hasMore ? this.reach(page.through, true) : end(page.through);
  }
}

/** Its pages are already held to the span of time. */
export class NewestFirst extends HistoryQuery<ReversePage> {
  take(page: ReversePage, now: number): boolean {
    const { from, before, lowest, oldest } = page;
    this.head ??= page.head;
    for (const batch of page.batches) {
      if (hasExpired(batch, now)) continue;
      for (const [line, text] of [...batch.events.split("\n").entries()].reverse()) {
        const seq = batch.first + line;
        if (seq < from || seq >= before) continue;
        if (!this.offer(seq, batch.time, text)) return this.reach(seq + 1, true);
      }
    }
    const hasMore = from > Math.max(lowest, oldest);
    if (!hasMore && lowest < from) this.gap = { from: lowest, to: from - 1 };
    return this.reach(from, hasMore);
  }
}
