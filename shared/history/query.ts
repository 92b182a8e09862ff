import { matches } from "../filter/evaluate.ts";
import type { Filter } from "../filter/tree.ts";
import { type HistoryPage, hasExpired } from "./page.ts";

export interface HistoryCriteria {
  readonly filter: Filter;
  readonly since: number | undefined;
  readonly until: number | undefined;
  readonly limit: number;
}

/** Gathers one answer of the history route from pages of the log. Events stay text. */
export class HistoryQuery {
  /** Every event up to this seq has been examined. */
  cursor: number | undefined;
  readonly #criteria: HistoryCriteria;
  readonly #found: string[] = [];
  #gap: { readonly from: number; readonly to: number } | undefined;
  #more = true;

  constructor(criteria: HistoryCriteria) {
    this.#criteria = criteria;
  }

  /** Returns whether the answer could use the next page too. */
  take(page: HistoryPage, now: number): boolean {
    const {
      filter,
      since = Number.NEGATIVE_INFINITY,
      until = Number.POSITIVE_INFINITY,
      limit,
    } = this.#criteria;
    if (page.after + 1 < page.oldest) {
      // An answer has one gap, before its events. A second one is left to the next request.
      if (this.cursor !== undefined) return false;
      this.#gap = { from: page.after + 1, to: page.oldest - 1 };
    }
    for (const batch of page.batches) {
      const { first, time, events } = batch;
      if (time >= until) return this.#stop(Math.max(page.after, first - 1), false);
      if (time < since || hasExpired(batch, now)) continue;
      for (const [line, text] of events.split("\n").entries()) {
        const seq = first + line;
        if (seq <= page.after) continue;
        if (filter.kind === "constant" ? !filter.value : !matches(filter, JSON.parse(text)))
          continue;
        // Reading on to the next match saves the caller an empty last page.
        if (this.#found.length === limit) return this.#stop(seq - 1, true);
        this.#found.push(`{"seq":${seq},"time":${time},"event":${text}}`);
      }
    }
    this.#stop(page.through, page.through < page.head && page.time < until);
    return this.#more && this.#found.length < limit;
  }

  toJson(): string {
    const rest = JSON.stringify({ cursor: this.cursor, more: this.#more, gap: this.#gap });
    return `{"events":[${this.#found.join()}],${rest.slice(1)}`;
  }

  #stop(cursor: number, more: boolean): false {
    this.cursor = cursor;
    this.#more = more;
    return false;
  }
}
