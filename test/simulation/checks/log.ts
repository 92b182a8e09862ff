import type { Invocation } from "../platform/invocation.ts";
import type { World } from "../platform/world.ts";
import type { Event } from "../scenario/events.ts";

/** Retention counts this much for a batch beside its events, if it names a few dozen brokers. */
const BOOKKEEPING_BYTES = 300;
const PAGE_BYTES = 4096;
/** Retention counts one page in this many for the log's index. */
const PAGES_PER_INDEX_PAGE = 16;

export interface Batch {
  readonly id: string;
  readonly events: readonly Event[];
  readonly body: string;
  /** When it was first sent. */
  readonly sentAt: number;
  first?: number;
  /** When it was acknowledged, and by which request. */
  answer?: { readonly at: number; readonly invocation: Invocation };
}

export interface Entry {
  readonly seq: number;
  readonly event: Event;
  readonly batch: Batch;
  /** Unknown until someone has read the event. */
  time?: number;
}

/**
 * The stream's log, pieced together from every receipt and every event that anyone got. All of it
 * must agree: one seq for each event, one event for each seq, and each batch in one piece.
 */
export class Log {
  /** The highest seq that is known to be stored. */
  head = 0;
  /** All that were sent, stored or not. */
  readonly batches: Batch[] = [];
  /** When a write found the Stream's database full, which lets it trim ahead of retention. */
  readonly fullAt: number[] = [];
  readonly #world: World;
  readonly #published = new Map<string, { batch: Batch; index: number }>();
  readonly #entries = new Map<number, Entry>();

  constructor(world: World) {
    this.#world = world;
  }

  at(seq: number): Entry | undefined {
    return this.#entries.get(seq);
  }

  originOf(id: string): { batch: Batch; index: number } | undefined {
    return this.#published.get(id);
  }

  sending(events: readonly Event[], id: string): Batch {
    const body = events.map((event) => JSON.stringify(event)).join("\n");
    const batch = { id, events, body, sentAt: this.#world.clock.now };
    this.batches.push(batch);
    for (const [index, event] of events.entries()) this.#published.set(event.id, { batch, index });
    return batch;
  }

  acknowledged(batch: Batch, receipt: { count: number; first: number; last: number }): void {
    const { count, first, last } = receipt;
    if (count !== batch.events.length || last !== first + count - 1) {
      this.#world.fail(`The receipt for ${batch.id} is ${JSON.stringify(receipt)}`);
    }
    this.#place(batch, first);
  }

  seen(id: string, seq: number, time: number): Entry | undefined {
    const published = this.#published.get(id);
    if (published) this.#place(published.batch, seq - published.index);
    else this.#world.fail(`Seq ${seq} is ${id}, which nobody published`);
    const entry = this.at(seq);
    if (!entry) return undefined;
    entry.time ??= time;
    if (entry.time !== time) this.#world.fail(`Seq ${seq} has the times ${entry.time} and ${time}`);
    return entry;
  }

  /** The most that the log can have held from the batch of this seq on, at some moment. */
  bytesFrom(seq: number, moment: number): number {
    const later = this.batches.filter(
      ({ first, events, sentAt }) =>
        sentAt <= moment && (first === undefined || first + events.length > seq),
    );
    const hasIndexPage = mostBytesOf(this.batches) >= PAGES_PER_INDEX_PAGE * PAGE_BYTES;
    return mostBytesOf(later) + (hasIndexPage ? PAGE_BYTES : 0);
  }

  /** Call when all that is retained has been read. */
  verify(head: number, oldest: number): void {
    const world = this.#world;
    if (this.head > head) world.fail(`The head is ${head}, but seq ${this.head} was given out`);
    // An event that was trimmed unseen, and never acknowledged, leaves a seq that nobody knows.
    const unplaced = this.batches.filter(({ first }) => first === undefined);
    let unknowable = unplaced.reduce((sum, { events }) => sum + events.length, 0);
    let previous = 0;
    for (let seq = 1; seq <= head; seq++) {
      const entry = this.at(seq);
      if (!entry && (seq >= oldest || --unknowable < 0)) world.fail(`No event has seq ${seq}`);
      if (entry?.time === undefined) continue;
      if (entry.time < Math.max(previous, entry.batch.sentAt)) {
        world.fail(`The time of seq ${seq} is too early`);
      }
      previous = entry.time;
    }
  }

  #place(batch: Batch, first: number): void {
    if (batch.first === first) return;
    if (batch.first !== undefined) {
      this.#world.fail(`Batch ${batch.id} is stored twice, from ${batch.first} and from ${first}`);
    }
    batch.first = first;
    for (const [index, event] of batch.events.entries()) {
      const seq = first + index;
      const other = this.at(seq)?.event;
      if (other) this.#world.fail(`Seq ${seq} is both ${other.id} and ${event.id}`);
      this.#entries.set(seq, { seq, event, batch });
      this.head = Math.max(this.head, seq);
    }
  }
}

/** A row may leave as much of a page unused as it takes, and a large one adds its share of the index. */
function mostBytesOf(batches: readonly Batch[]): number {
  const sizes = batches.map(({ body }) => body.length + BOOKKEEPING_BYTES);
  return sizes.reduce((sum, size) => sum + size + Math.min(size, size / 8 + 2 * PAGE_BYTES), 0);
}
