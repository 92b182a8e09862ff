/** One event at a time, from publish to receipt. */
import { figure, printParagraph, printTable } from "../../../harness/markdown.ts";
import { figureWithSpread, percentile } from "../../support/statistics.ts";
import type { Contender } from "../contenders/contender.ts";
import { Floor } from "../contenders/floor.ts";
import { Sluice } from "../contenders/sluice.ts";
import { batchesOf, marketOf, wantingEveryTrade } from "../load/workload.ts";
import { FLOOR_OUTLETS } from "../protocol.ts";
import {
  across,
  allExact,
  atMost,
  type Metric,
  printSettings,
  ratio,
} from "../report/comparison.ts";
import { Profile } from "../report/profile.ts";
import { type Entry, takeTurns } from "../rounds.ts";
import type { PathSection } from "../session.ts";

/** Code that runs once for each event takes some thousands of them to be compiled. */
const WARM_UPS = 4;

const median: Metric<number[]> = (times) => percentile(times, 0.5);
const p99: Metric<number[]> = (times) => percentile(times, 0.99);

export const latency: PathSection = async (random, session) => {
  const crowd = wantingEveryTrade(FLOOR_OUTLETS);
  const batches = batchesOf(marketOf(random, 0).trades.slice(0, session.size(1000, 100)), 1);
  await using sluice = await Sluice.start(crowd, {
    brokers: FLOOR_OUTLETS,
    isInspected: session.isProfiling,
  });
  await using floor = await Floor.start(crowd);

  const profile = Profile.of("latency", sluice, session);
  const entries: Entry<Contender>[] = [
    { name: "floor", contender: floor, batches },
    { name: "Sluice", contender: sluice, batches, profile },
  ];
  for (let warmUp = 0; warmUp < WARM_UPS; warmUp++) {
    for (const entry of entries) await timeEach({ ...entry, profile: undefined });
  }
  const results = await takeTurns(entries, session, timeEach);
  const [theirs, ours] = results;

  printParagraph(
    `${ours!.rounds.length} rounds of ${figure(batches.length)} events, each published when the one before has arrived.`,
    `Each of ${FLOOR_OUTLETS} objects has one socket, and the clock stops when all have the event.`,
  );
  printSettings(sluice);
  printTable(results, {
    Server: ({ name }) => name,
    "Median, ms": (result) => figureWithSpread(across(result, median)),
    "99th percentile, ms": (result) => figureWithSpread(across(result, p99)),
  });
  profile?.report();
  return [
    atMost("A median of at most 1.5 times floor's", 1.5, ratio(ours!, theirs!, median)),
    atMost("A 99th percentile of at most 2 times floor's", 2, ratio(ours!, theirs!, p99)),
    allExact(sluice, floor),
  ];
};

async function timeEach({ contender, batches, profile }: Entry<Contender>): Promise<number[]> {
  const times: number[] = [];
  await profile?.start();
  for (const batch of batches)
    times.push(await contender.timeToReceipt(batch, contender.listeners));
  await profile?.stop();
  await contender.processed();
  await contender.judge();
  return times;
}
