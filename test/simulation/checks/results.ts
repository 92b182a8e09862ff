import { isDeepStrictEqual } from "node:util";
import { essence, type Logged, type Question, type Result } from "../../../harness/stateful.ts";
import type { Span } from "../scenario/interest.ts";
import type { Oracle, Stage } from "../scenario/stage.ts";
import { type Gap, Gaps } from "./gaps.ts";

/** At some moment it had this many results, and was told that they were all of those that pass a test. */
interface Claim {
  readonly count: number;
  readonly covers: (result: Result) => boolean;
}

/**
 * Holds an aggregate or a pattern to the promise: over all its sockets, exactly the results of an
 * unbroken run. Results may differ near a gap, so only those before the first are judged.
 */
export class Results implements Oracle {
  /** The cursor of its first `subscribed`. */
  start: number | undefined;
  readonly #stage: Stage;
  readonly #question: Question;
  readonly #span: Span;
  readonly #gaps: Gaps;
  readonly #received: object[] = [];
  readonly #claims: Claim[] = [];
  #label = "";
  #startedAt = 0;
  #hasMetGap = false;

  constructor(stage: Stage, question: Question, span: Span) {
    this.#stage = stage;
    this.#question = question;
    this.#span = span;
    this.#gaps = new Gaps(stage);
    stage.oracles.push(this);
  }

  get count(): number {
    return this.#received.length;
  }

  begin(label: string, cursor: number): void {
    this.#label = label;
    if (this.start !== undefined) return;
    if (cursor !== (this.#span.after ?? cursor)) this.fail(`it began at ${cursor}`);
    this.start = cursor;
    this.#startedAt = this.#stage.world.clock.now;
  }

  result(message: object): void {
    if (!this.#hasMetGap) this.#received.push(essence({ ...message }));
  }

  gap(gap: Gap): void {
    this.#gaps.add(gap);
    this.#hasMetGap = true;
  }

  /** A time window is closed by the clock, so no cursor says anything of it. */
  completeThrough(cursor: number): void {
    this.#claim(({ seq, window }) => !window && seq <= cursor);
  }

  reachedUntil(): void {
    if (!(this.#stage.world.clock.now >= this.#span.until!)) this.fail("the server ended it");
    this.#claim(() => true);
  }

  demandEverything(): void {
    const { now } = this.#stage.world.clock;
    if (this.#span.until !== undefined) this.fail("it has outlived its until");
    this.#claim(({ time }) => time < now);
  }

  verify(head: number, oldest: number): void {
    if (this.start === undefined) return;
    const gap = this.#gaps.findUntrue(oldest);
    if (gap) this.fail(`the gap from ${gap.from} to ${gap.to} is not true`);
    if ((this.#stage.log.at(this.start)?.batch.sentAt ?? 0) > this.#startedAt) {
      this.fail(`seq ${this.start} was published after it began there`);
    }
    const { expected, isWhole } = this.#expect(this.start, head);
    for (const [i, result] of this.#received.entries()) {
      if ((i >= expected.length && !isWhole) || isDeepStrictEqual(result, expected[i])) continue;
      this.fail(`result ${i} is ${JSON.stringify(result)}, not ${JSON.stringify(expected[i])}`);
    }
    for (const { count, covers } of this.#claims) {
      const missing = expected.slice(count).find(covers);
      if (missing) this.fail(`${JSON.stringify(missing)} never came, or came late`);
    }
  }

  fail(what: string): void {
    this.#stage.world.fail(`${this.#label}: ${what}`);
  }

  #claim(covers: Claim["covers"]): void {
    if (!this.#hasMetGap) this.#claims.push({ count: this.count, covers });
  }

  /** Nobody knows the time of an event that was trimmed unseen, so the oracle stops before it. */
  #expect(start: number, head: number): { expected: Result[]; isWhole: boolean } {
    const { log, world } = this.#stage;
    const { since = 0, until = world.clock.now } = this.#span;
    const known: Logged[] = [];
    for (let seq = start + 1; seq <= head; seq++) {
      const entry = log.at(seq);
      if (entry?.time === undefined) break;
      known.push({ seq, time: entry.time, event: entry.event });
    }
    const isWhole = start + known.length === head;
    const now = Math.min(until, isWhole ? until : (known.at(-1)?.time ?? 0));
    const inSpan = known.filter(({ time }) => time >= since && time < until);
    return { expected: JSON.parse(JSON.stringify(this.#question.oracle(inSpan, now))), isWhole };
  }
}
