/** The child process that follows one index through a change of traffic. */

import { Random } from "../../../harness/random.ts";
import { serveJob } from "../../support/isolate.ts";
import { type DriftShape, drifting } from "../workloads/drifting.ts";
import type { Workload } from "../workloads/workload.ts";
import { checkMatches } from "./check.ts";
import { idOf } from "./engine.ts";
import { filterSetEngine } from "./our-engines.ts";

export interface DriftJob {
  readonly shape: DriftShape;
  readonly filters: number;
  readonly seed: number;
}

/** Per event. These are counts, so they do not depend on the machine. */
export interface Work {
  readonly postings: number;
  readonly candidates: number;
}

export interface Drift {
  readonly before: Work;
  readonly justAfter: Work;
  readonly retuned: Work;
  readonly fresh: Work;
  /** From the change until the last new layout was complete, or 0 if none was made. */
  readonly eventsToRetune: number;
}

type Index = ReturnType<typeof filterSetEngine>;
type Events = Workload["events"];

const PROBE_EVENTS = 1000;
const CHECKED_EVENTS = 100;
/** An index has settled once this many events have passed with no retuning. */
const QUIET_EVENTS = 200_000;
const MAX_EVENTS = 5_000_000;
const EVENTS_PER_LOOK = 100;

await serveJob(({ shape, filters, seed }: DriftJob): Drift => {
  const workload = drifting(new Random(seed), filters, shape);
  const { events, driftedEvents } = workload;

  const index = build(workload);
  settle(index, events);
  const before = probe(index, workload, events);
  const justAfter = probe(index, workload, driftedEvents);
  const settling = settle(index, driftedEvents);
  const retuned = probe(index, workload, driftedEvents);

  const freshIndex = build(workload);
  settle(freshIndex, driftedEvents);
  const fresh = probe(freshIndex, workload, driftedEvents);
  return { before, justAfter, retuned, fresh, eventsToRetune: settling && PROBE_EVENTS + settling };
});

function build({ sources }: Workload): Index {
  const index = filterSetEngine("auto");
  for (const [position, source] of sources.entries()) index.add(source, position);
  return index;
}

/** Returns how many events it took until the last retuning ended. */
function settle(index: Index, events: Events): number {
  let { layouts } = index.statistics();
  let lastChange = 0;
  for (let sent = 1; sent - lastChange < QUIET_EVENTS; sent++) {
    if (sent > MAX_EVENTS) throw new Error(`The index did not settle in ${MAX_EVENTS} events`);
    index.match(events[sent % events.length]!);
    if (sent % EVENTS_PER_LOOK !== 0) continue;
    const now = index.statistics();
    if (now.isRetuning || now.layouts !== layouts) lastChange = sent;
    layouts = now.layouts;
  }
  return lastChange;
}

function probe(index: Index, { baseline }: Workload, events: Events): Work {
  const start = index.statistics();
  for (const [i, event] of events.slice(0, PROBE_EVENTS).entries()) {
    const found = index.match(event);
    if (i < CHECKED_EVENTS) checkMatches(event, found, baseline.match(event).map(idOf));
  }
  const end = index.statistics();
  return {
    postings: (end.postings - start.postings) / PROBE_EVENTS,
    candidates: (end.candidates - start.candidates) / PROBE_EVENTS,
  };
}
