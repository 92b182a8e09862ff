import { type Query, Reading, type Sighting } from "../checks/reading.ts";
import { START } from "../platform/clock.ts";
import { drawFilter } from "../scenario/events.ts";
import type { Participant } from "../scenario/participant.ts";
import { drawMoments } from "../scenario/plan.ts";
import type { Stage } from "../scenario/stage.ts";

interface Page {
  readonly events: readonly Sighting[];
  readonly cursor: number;
  readonly more: boolean;
  readonly gap?: { readonly from: number; readonly to: number };
}

/** Queries history now and then while everything else goes on, and reads all of it at the end. */
export default {
  mustHappen: [],
  join(stage) {
    if (stage.plan.delivery === "direct") return undefined;
    return {
      storm: () => runHistorian(stage),
      async audit() {
        (await readHistory(stage, { after: 0 }, 1000)).demandEverything();
        await readNewestFirst(stage);
      },
    };
  },
} satisfies Participant;

async function runHistorian(stage: Stage): Promise<void> {
  const { clock, random } = stage.world;
  for (const moment of drawMoments(random, stage.plan, 0, 3)) {
    await clock.sleepUntil(moment);
    const { filter, params } = drawFilter(random, random.chance(0.5));
    const start = random.chance(0.7)
      ? { after: random.int(0, stage.log.head) }
      : { since: random.int(START, clock.now) };
    await readHistory(stage, { filter: params ? undefined : filter, ...start }, random.int(5, 50));
  }
}

/** The pages are judged in the opposite order to that in which they came. */
async function readNewestFirst(stage: Stage): Promise<void> {
  const { world, api, log } = stage;
  const { filter, params } = drawFilter(world.random, true);
  const reading = new Reading(stage, `The newest of ${JSON.stringify(filter)}`, {
    filter,
    params,
    after: 0,
  });
  const query = { filter, params, after: 0, order: "desc", limit: world.random.int(20, 100) };
  const pages = [await api.read<Page>("/events", query)];
  while (pages[0]!.more)
    pages.unshift(await api.read<Page>("/events", { ...query, before: pages[0]!.cursor }));
  reading.begin(0);
  for (const { events, gap } of pages) {
    if (gap) reading.gap(gap);
    for (const event of events.toReversed()) reading.event(event);
  }
  reading.completeThrough(log.head);
}

/** Pages until there is no more, or a request fails. */
async function readHistory(stage: Stage, query: Query, limit: number): Promise<Reading> {
  const { api, log } = stage;
  const reading = new Reading(stage, `History of ${JSON.stringify(query)}`, query);
  const headBefore = log.head;
  reading.begin(query.after ?? 0);
  for (let next = query; ; next = { filter: query.filter, after: reading.cursor }) {
    const answer = await api.send("GET", "/events", { query: { ...next, limit }, tolerate: [404] });
    if (answer?.status === 404 && headBefore > 0) reading.fail("the stream was not found");
    if (answer?.status !== 200) return reading;
    const { events, cursor, more, gap }: Page = JSON.parse(answer.text);
    if (gap) reading.gap(gap);
    for (const event of events) reading.event(event);
    reading.completeThrough(cursor);
    if (more) continue;
    if (cursor < headBefore) reading.fail(`it ended at ${cursor}, though ${headBefore} was stored`);
    return reading;
  }
}
