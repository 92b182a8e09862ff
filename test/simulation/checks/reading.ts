import { isDeepStrictEqual } from "node:util";
import { type Event, type Filter, judgeBy, selected } from "../scenario/events.ts";
import type { Span } from "../scenario/interest.ts";
import type { Oracle, Stage } from "../scenario/stage.ts";
import { type Gap, Gaps } from "./gaps.ts";
import type { Entry } from "./log.ts";

export interface Query extends Filter, Span {
  readonly select?: string[];
}

export interface Sighting {
  readonly seq: number;
  readonly time: number;
  readonly event: { readonly id: string };
}

/** One version of the filter. It judges the events after a seq, until the next takes over. */
interface Version {
  readonly after: number;
  readonly matches: (event: Event) => boolean;
  /** When the client was told. Events that are published later must come after `after`. */
  readonly toldAt: number;
}

/**
 * Holds one subscription, or one query of history, to the promise: exactly the matching events after
 * its first cursor, once each and rising. What is wrong shows on arrival. What is missing shows at
 * the end, when the whole log is known.
 */
export class Reading implements Oracle {
  readonly query: Query;
  /** It has been told that it has everything up to here. */
  cursor = 0;
  readonly #stage: Stage;
  readonly #label: string;
  readonly #reportsGaps: boolean;
  readonly #versions: Version[] = [];
  readonly #received = new Set<number>();
  readonly #gaps: Gaps;
  /** Every batch that was sent before this moment is owed, whatever the cursor. */
  #owedBefore = 0;

  /** A reader that is told of no gaps is owed only what is still in the log at the end. */
  constructor(stage: Stage, label: string, query: Query, { reportsGaps = true } = {}) {
    this.#stage = stage;
    this.#label = label;
    this.query = query;
    this.#reportsGaps = reportsGaps;
    this.#gaps = new Gaps(stage);
    stage.oracles.push(this);
  }

  get count(): number {
    return this.#received.size;
  }

  begin(cursor: number): void {
    if (cursor !== (this.query.after ?? cursor)) this.fail(`it began at ${cursor}`);
    this.switchAt(cursor, judgeBy(this.query));
  }

  /** The filter so far has judged the events up to the cursor, and this one judges all later ones. */
  switchAt(cursor: number, matches: Version["matches"]): void {
    if (cursor < this.cursor) this.fail(`its filter changed at ${cursor}, before ${this.cursor}`);
    this.#versions.push({ after: cursor, matches, toldAt: this.#stage.world.clock.now });
    this.cursor = cursor;
  }

  event({ seq, time, event }: Sighting): void {
    const { select, since = 0, until = Number.POSITIVE_INFINITY } = this.query;
    const entry = this.#stage.log.seen(event.id, seq, time);
    if (!entry) return;
    const expected = selected(entry.event, select);
    if (this.#received.has(seq)) this.fail(`seq ${seq} came twice`);
    if (seq <= this.cursor) this.fail(`seq ${seq} came after the cursor ${this.cursor}`);
    if (entry.batch.sentAt < this.#owedBefore) this.fail(`seq ${seq} came late`);
    if (!this.#matches(entry)) this.fail(`seq ${seq} does not match`);
    if (time < since || time >= until) this.fail(`seq ${seq} is outside its time, at ${time}`);
    if (!isDeepStrictEqual(event, expected)) this.fail(`seq ${seq} is not as published`);
    this.#received.add(seq);
    this.cursor = seq;
  }

  gap({ from, to }: Gap): void {
    if (this.#owedBefore > 0) this.fail(`a gap from ${from} to ${to} came late`);
    if (from > to || (from <= this.cursor && this.query.since === undefined)) {
      this.fail(`a gap from ${from} to ${to} came at the cursor ${this.cursor}`);
    }
    this.#gaps.add({ from, to });
    this.completeThrough(to);
  }

  completeThrough(cursor: number): void {
    this.cursor = Math.max(this.cursor, cursor);
  }

  reachedUntil(): void {
    if (!(this.#stage.world.clock.now >= this.query.until!)) this.fail("the server ended it");
    this.#owedBefore = Number.POSITIVE_INFINITY;
  }

  /** Nothing that has been published counts as in time if it arrives after this. */
  demandEverything(): void {
    if (this.query.until !== undefined) this.fail("it has outlived its until");
    this.#owedBefore = this.#stage.world.clock.now;
  }

  verify(head: number, oldest: number): void {
    if (this.#versions.length === 0) return;
    if (this.cursor > head) this.fail("its cursor is past the head");
    const gap = this.#gaps.findUntrue(oldest);
    if (gap) this.fail(`the gap from ${gap.from} to ${gap.to} is not true`);
    for (let seq = this.#reportsGaps ? 1 : oldest; seq <= head; seq++) {
      const entry = this.#stage.log.at(seq);
      if (!entry) continue;
      const { sentAt } = entry.batch;
      const skipping = this.#versions.find(({ after, toldAt }) => seq <= after && sentAt > toldAt);
      if (skipping) this.fail(`seq ${seq} was published after a filter began at ${skipping.after}`);
      if (this.#received.has(seq) || this.#gaps.has(seq)) continue;
      const isDue = seq <= this.cursor || sentAt < this.#owedBefore;
      if (isDue && this.#isOwed(entry)) this.fail(`seq ${seq} never came`);
    }
  }

  fail(what: string): void {
    this.#stage.world.fail(`${this.#label}: ${what}`);
  }

  #matches({ seq, event }: Entry): boolean {
    const version = this.#versions.findLast(({ after }) => after < seq) ?? this.#versions[0]!;
    return version.matches(event);
  }

  /** The time of an event that was trimmed unseen is known only to be after it was sent. */
  #isOwed(entry: Entry): boolean {
    const { seq, time, batch } = entry;
    const { since, until } = this.query;
    const hasBegun =
      since === undefined ? seq > this.#versions[0]!.after : (time ?? batch.sentAt) >= since;
    const hasEnded = until !== undefined && (time ?? Number.POSITIVE_INFINITY) >= until;
    return hasBegun && !hasEnded && this.#matches(entry);
  }
}
