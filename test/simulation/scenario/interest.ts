import type { Query } from "../checks/reading.ts";
import { START } from "../platform/clock.ts";
import { drawFilter, SELECTIONS } from "./events.ts";
import type { Stage } from "./stage.ts";

/** What a client wants from the stream, over however many sockets it takes. */
export interface Interest {
  readonly id: string;
  /** Moves on with what is received, so that it always says where to resume. */
  query: Query;
}

export function drawInterest({ world, plan, log }: Stage, id: string): Interest {
  const { clock, random } = world;
  const isWide = random.chance(plan.shareOfWideFilters);
  const start = random.either<Query>(
    () => ({}),
    () => ({}),
    () => ({ after: random.pick([0, log.head, random.int(0, log.head)]) }),
    () => ({ since: random.int(START, clock.now) }),
  );
  const earliestEnd = start.since ?? (start.after === undefined ? clock.now + 1000 : START);
  const query = {
    ...drawFilter(random, isWide),
    ...start,
    select: random.chance(0.2) ? random.pick(SELECTIONS).paths : undefined,
    until: random.chance(0.12) ? earliestEnd + random.int(1, 30_000) : undefined,
  };
  return { id, query };
}
