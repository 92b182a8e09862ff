/** Judges deliveries by the workload's plain scan, which shares no code with Sluice or sift. */

import { type Faults, NO_FAULTS } from "../../../harness/faults.ts";
import type { JsonObject } from "../../../shared/json.ts";
import { withScan } from "../../matcher/workloads/baselines.ts";
import { type Batch, type Crowd, topicOf } from "./workload.ts";

export interface Published {
  /** The seq that its first event was acknowledged with. */
  readonly first: number;
  readonly batch: Batch;
}

export interface Frame {
  readonly data: Buffer;
  /** When it came, by `performance.now()`. */
  readonly at: number;
}

export interface Judgement {
  readonly faults: Faults;
  /** One for each event and subscription that should have met, and did. */
  readonly deliveries: number;
  /** When the last event came, or 0. */
  readonly lastAt: number;
}

interface Owed {
  readonly text: string;
  /** The positions of the filters that it matches. */
  readonly takers: ReadonlySet<number>;
}

interface Message {
  readonly seq: number;
  readonly ids: readonly string[];
  readonly text: string;
}

export class Oracle {
  readonly #crowd: Crowd;
  /** The filters' positions by the symbol or user that they ask for, if any. A full scan would take minutes. */
  readonly #byTopic: Map<unknown, number[]>;
  readonly #scans = new Map<unknown, (event: JsonObject) => number[]>();
  readonly #owed = new Map<JsonObject, Owed>();

  constructor(crowd: Crowd) {
    this.#crowd = crowd;
    this.#byTopic = Map.groupBy(crowd.filters.keys(), (at) => topicOf(crowd.filters[at]!));
  }

  takersOf(event: JsonObject): ReadonlySet<number> {
    return this.#owedFor(event).takers;
  }

  /** `received` has all the frames of each socket since these batches began. */
  judge(published: readonly Published[], received: readonly (readonly Frame[])[]): Judgement {
    const { filters, sockets } = this.#crowd;
    const bySeq = new Map<number, Owed>();
    let owedInAll = 0;
    for (const { first, batch } of published) {
      for (const [offset, event] of batch.events.entries()) {
        const owed = this.#owedFor(event);
        if (owed.takers.size > 0) bySeq.set(first + offset, owed);
        owedInAll += owed.takers.size;
      }
    }

    const faults = { ...NO_FAULTS };
    const cursors = new Float64Array(filters.length);
    const read = frameReader();
    let deliveries = 0;
    let lastAt = 0;
    for (const [socket, frames] of received.entries()) {
      for (const [place, { data, at }] of frames.entries()) {
        for (const { seq, ids, text } of read(data, place)) {
          const owed = bySeq.get(seq);
          lastAt = Math.max(lastAt, at);
          for (const id of ids) {
            const taker = Number(id) * sockets + socket;
            if (owed?.text !== text || !owed.takers.has(taker)) faults.wrong++;
            else if (seq === cursors[taker]) faults.repeated++;
            else if (seq < cursors[taker]!) faults.outOfOrder++;
            else {
              cursors[taker] = seq;
              deliveries++;
            }
          }
        }
      }
    }
    return { faults: { ...faults, lost: owedInAll - deliveries }, deliveries, lastAt };
  }

  #owedFor(event: JsonObject): Owed {
    let owed = this.#owed.get(event);
    if (!owed) {
      const takers = [event.symbol ?? event.user, undefined].flatMap((topic) =>
        this.#scan(topic)(event),
      );
      owed = { text: JSON.stringify(event), takers: new Set(takers) };
      this.#owed.set(event, owed);
    }
    return owed;
  }

  #scan(topic: unknown): (event: JsonObject) => number[] {
    let scan = this.#scans.get(topic);
    if (!scan) {
      const positions = this.#byTopic.get(topic) ?? [];
      const filters = positions.map((position) => this.#crowd.filters[position]!);
      const { baseline } = withScan(filters, []);
      scan = (event) => baseline.match(event).map((found) => positions[found]!);
      this.#scans.set(topic, scan);
    }
    return scan;
  }
}

/** Reads a frame's events. Sockets often get the same bytes in the same place, which are parsed once. */
function frameReader(): (data: Buffer, place: number) => readonly Message[] {
  const known: { data: Buffer; messages: Message[] }[] = [];
  return (data, place) => {
    if (!known[place]?.data.equals(data)) known[place] = { data, messages: eventsIn(data) };
    return known[place]!.messages;
  };
}

function eventsIn(data: Buffer): Message[] {
  const all: { type: string; seq: number; ids: string[]; event: unknown }[] = JSON.parse(`${data}`);
  return all
    .filter(({ type }) => type === "event")
    .map(({ seq, ids, event }) => ({ seq, ids, text: JSON.stringify(event) }));
}
