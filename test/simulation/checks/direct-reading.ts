import { isDeepStrictEqual } from "node:util";
import { type Event, type Filter, judgeBy, selected } from "../scenario/events.ts";
import type { Oracle, Stage } from "../scenario/stage.ts";
import type { Batch } from "./log.ts";

/** A publish that is answered sooner than this has heard from all its brokers. */
const BROKER_WAIT_MS = 250;
/** A broker keeps 8 Mi characters for slow readers. */
const KEPT_CHARS = 8_000_000;

interface Arrival {
  readonly batch: Batch;
  readonly index: number;
  readonly at: number;
}

/**
 * Holds one subscription to what a direct stream promises: matching events only, at most once, in
 * order unless a broker was slow, and none missed unless a call failed or the socket closed.
 */
export class DirectReading implements Oracle {
  readonly #stage: Stage;
  readonly #label: string;
  readonly #select: string[] | undefined;
  readonly #versions: { readonly from: number; readonly matches: (event: Event) => boolean }[] = [];
  readonly #arrivals = new Map<string, Arrival>();
  readonly #demands: number[] = [];

  constructor(stage: Stage, label: string, select: string[] | undefined) {
    this.#stage = stage;
    this.#label = label;
    this.#select = select;
    stage.oracles.push(this);
  }

  get count(): number {
    return this.#arrivals.size;
  }

  /** Call on `subscribed`, and on each `updated`. */
  switchTo(filter: Filter, cursor: number): void {
    if (cursor !== 0) this.fail(`it was given the cursor ${cursor}`);
    this.#versions.push({ from: this.#stage.world.clock.now, matches: judgeBy(filter) });
  }

  event({ seq, event }: { seq?: number; event: { id: string } }): void {
    const { id } = event;
    const origin = this.#stage.log.originOf(id);
    if (!origin) throw new Error(`${this.#label}: nobody published ${id}`);
    const published = origin.batch.events[origin.index]!;
    if (seq !== undefined) this.fail(`${id} has a seq`);
    if (this.#arrivals.has(id)) this.fail(`${id} came twice`);
    if (!this.#versions.at(-1)!.matches(published)) this.fail(`${id} does not match`);
    if (!isDeepStrictEqual(event, selected(published, this.#select))) {
      this.fail(`${id} is not as published`);
    }
    const arrival = { ...origin, at: this.#stage.world.clock.now };
    for (const [other, earlier] of this.#arrivals) {
      if (mustPrecede(arrival, earlier)) this.fail(`${id} came after ${other}`);
    }
    this.#arrivals.set(id, arrival);
  }

  demandEverything(): void {
    this.#demands.push(this.#stage.world.clock.now);
  }

  verify(): void {
    const { log, world } = this.#stage;
    const [first] = this.#versions;
    if (!first || log.batches.reduce((sum, { body }) => sum + body.length, 0) > KEPT_CHARS) return;
    for (const batch of log.batches) {
      const due = batch.sentAt > first.from ? this.#dueTime(batch) : undefined;
      if (due === undefined) continue;
      // Any version that was in force meanwhile may have been the one to judge it.
      const judges = this.#versions.filter(
        ({ from }, i) => from <= due && (this.#versions[i + 1]?.from ?? due) >= batch.sentAt,
      );
      for (const event of batch.events) {
        if (!judges.every(({ matches }) => matches(event))) continue;
        if (this.#arrivals.has(event.id)) world.note("direct event owed and delivered");
        else this.fail(`${event.id} never came, though no call failed`);
      }
    }
  }

  fail(what: string): void {
    this.#stage.world.fail(`${this.#label}: ${what}`);
  }

  /** When it is known to have been served past this batch. Undefined if the batch may be lost. */
  #dueTime({ answer }: Batch): number | undefined {
    const handedOverAt = answer?.invocation.finishedAt;
    if (handedOverAt === undefined) return undefined;
    const later = this.#arrivals.values().find(({ batch }) => batch.sentAt > handedOverAt);
    return later?.at ?? this.#demands.find((moment) => moment > handedOverAt);
  }
}

function mustPrecede(one: Arrival, other: Arrival): boolean {
  if (one.batch === other.batch) return one.index < other.index;
  const { answer, sentAt } = one.batch;
  if (!answer || answer.invocation.errorsSeen.length > 0) return false;
  return answer.at - sentAt < BROKER_WAIT_MS && answer.at <= other.batch.sentAt;
}
