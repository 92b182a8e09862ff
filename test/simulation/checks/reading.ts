import { isDeepStrictEqual } from "node:util";
import { type Event, type Filter, judgeBy, SELECTIONS } from "../scenario/events.ts";
import type { Stage } from "../scenario/stage.ts";
import type { Entry } from "./log.ts";

export interface Query extends Filter {
  readonly after?: number;
  readonly since?: number;
  readonly until?: number;
  readonly select?: string[];
}

export interface Sighting {
  readonly seq: number;
  readonly time: number;
  readonly event: { readonly id: string };
}

interface Gap {
  readonly from: number;
  readonly to: number;
  readonly reportedAt: number;
}

/**
 * Holds one subscription, or one query of history, to the promise: exactly the matching events after
 * its first cursor, once each and rising. What is wrong shows on arrival. What is missing shows at
 * the end, when the whole log is known.
 */
export class Reading {
  readonly query: Query;
  /** It has been told that it has everything up to here. */
  cursor = 0;
  readonly #stage: Stage;
  readonly #label: string;
  readonly #matches: (event: Event) => boolean;
  readonly #received = new Set<number>();
  readonly #gaps: Gap[] = [];
  #start: { readonly cursor: number; readonly time: number } | undefined;
  #isOwedEverything = false;

  constructor(stage: Stage, label: string, query: Query) {
    this.#stage = stage;
    this.#label = label;
    this.query = query;
    this.#matches = judgeBy(query);
    stage.readings.push(this);
  }

  get count(): number {
    return this.#received.size;
  }

  begin(cursor: number): void {
    if (cursor !== (this.query.after ?? cursor)) this.fail(`it began at ${cursor}`);
    this.#start = { cursor, time: this.#stage.world.clock.now };
    this.cursor = cursor;
  }

  event({ seq, time, event }: Sighting): void {
    const { select, since = 0, until = Number.POSITIVE_INFINITY } = this.query;
    const published = this.#stage.log.seen(event.id, seq, time)?.event;
    if (!published) return;
    const expected = SELECTIONS.find(({ paths }) => paths === select)?.of(published) ?? published;
    if (this.#received.has(seq)) this.fail(`seq ${seq} came twice`);
    if (seq <= this.cursor) this.fail(`seq ${seq} came after the cursor ${this.cursor}`);
    if (!this.#matches(published)) this.fail(`seq ${seq} does not match`);
    if (time < since || time >= until) this.fail(`seq ${seq} is outside its time, at ${time}`);
    if (!isDeepStrictEqual(event, expected)) this.fail(`seq ${seq} is not as published`);
    this.#received.add(seq);
    this.cursor = seq;
  }

  gap({ from, to }: { from: number; to: number }): void {
    const { world } = this.#stage;
    world.note("gap");
    if (from > to || (from <= this.cursor && this.query.since === undefined)) {
      this.fail(`a gap from ${from} to ${to} came at the cursor ${this.cursor}`);
    }
    this.#gaps.push({ from, to, reportedAt: world.clock.now });
    this.completeThrough(to);
  }

  completeThrough(cursor: number): void {
    this.cursor = Math.max(this.cursor, cursor);
  }

  reachedUntil(): void {
    const { world } = this.#stage;
    world.note("subscription reached its until");
    if (!(world.clock.now >= this.query.until!)) this.fail("the server ended it");
    this.#isOwedEverything = true;
  }

  /** Nothing that arrives after this counts as in time. */
  demandEverything(): void {
    if (this.query.until !== undefined) this.fail("it has outlived its until");
    this.#isOwedEverything = true;
    this.cursor = Number.POSITIVE_INFINITY;
  }

  verify(head: number, oldest: number): void {
    if (!this.#start) return;
    if (this.cursor > head && Number.isFinite(this.cursor))
      this.fail("its cursor is past the head");
    for (const gap of this.#gaps) {
      if (gap.to >= oldest || !this.#couldBeTrimmed(gap)) {
        this.fail(`the gap from ${gap.from} to ${gap.to} is not true`);
      }
    }
    for (let seq = 1; seq <= (this.#isOwedEverything ? head : this.cursor); seq++) {
      const entry = this.#stage.log.at(seq);
      if (!entry || this.#received.has(seq)) continue;
      if (seq <= this.#start.cursor && entry.batch.sentAt > this.#start.time) {
        this.fail(`seq ${seq} was published after it began, at ${this.#start.cursor}`);
      }
      const isExcused = this.#gaps.some(({ from, to }) => from <= seq && seq <= to);
      if (!isExcused && this.#isOwed(entry)) this.fail(`seq ${seq} never came`);
    }
  }

  fail(what: string): void {
    this.#stage.world.fail(`${this.#label}: ${what}`);
  }

  /** The time of an event that was trimmed unseen is known only to be after it was sent. */
  #isOwed({ seq, time, event, batch }: Entry): boolean {
    const { since, until } = this.query;
    const hasBegun =
      since === undefined ? seq > this.#start!.cursor : (time ?? batch.sentAt) >= since;
    const hasEnded = until !== undefined && (time ?? Number.POSITIVE_INFINITY) >= until;
    return hasBegun && !hasEnded && this.#matches(event);
  }

  #couldBeTrimmed({ to, reportedAt }: Gap): boolean {
    const { log, plan } = this.#stage;
    if (!plan.retention) return false;
    const entry = log.at(to);
    const age = reportedAt - (entry?.time ?? entry?.batch.sentAt ?? 0);
    return age >= plan.retention.ageMs || log.bytesFrom(to, reportedAt) > plan.retention.bytes;
  }
}
