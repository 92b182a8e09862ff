/** The CPU time of a Worker that is new to a large stream, against the Free plan's limit. */
import type { Profiler } from "node:inspector";
import type { V4WorkerOptions } from "miniflare";
import { bundleWorker } from "../../../harness/bundle.ts";
import type { Faults } from "../../../harness/faults.ts";
import { figure, printParagraph, printTable } from "../../../harness/markdown.ts";
import { times } from "../../../harness/random.ts";
import { figureWithSpread, percentile } from "../../support/statistics.ts";
import { bundlePatient, bundleReleased, RELEASE_NAME } from "../bundles.ts";
import { Sluice } from "../contenders/sluice.ts";
import { batchesOf, type Market, marketOf } from "../load/workload.ts";
import { across, allExact, type Metric, printSettings } from "../report/comparison.ts";
import { Profile } from "../report/profile.ts";
import type { Result } from "../rounds.ts";
import type { PathSection, Session } from "../session.ts";

const BROKERS = 4;
const SOCKETS = 100;
const LATER_EVENTS = 20;
const FREE_PLAN_MS = 10;
const SAMPLE_EVERY_MICROSECONDS = 200;
/** A shorter gap is taken for a sample that came late or was missed, and counts in full. */
const LONG_GAP_MICROSECONDS = 1000;

/** A round is one isolate's life: the CPU milliseconds of each of its events. */
interface Lives extends Result<number[]>, Pick<Sluice, "settings"> {
  readonly faults: Faults;
}

const first: Metric<number[]> = (costs) => costs[0]!;
const dearestLater: Metric<number[]> = (costs) => Math.max(...costs.slice(1));
const medianLater: Metric<number[]> = (costs) => percentile(costs.slice(1), 0.5);

export const cold: PathSection = async (random, session) => {
  const market = marketOf(random, session.size(100_000, 5000));
  const ours = await measureLives("Sluice", await bundleWorker(), market, session);
  const unprofiled = { ...session, isProfiling: false };
  const theirs = await measureLives(RELEASE_NAME, await bundleReleased(), market, unprofiled);

  printParagraph(
    `${figure(market.filters.length)} alerts on ${BROKERS} brokers. Each of ${ours.rounds.length} Workers has an isolate`,
    `to itself, which has served no request, and publishes ${1 + LATER_EVENTS} single events.`,
    "Times are CPU ms by that isolate's profile, with the work in `waitUntil` and without the script's start-up.",
  );
  printSettings(ours);
  printTable([ours, theirs], {
    Server: ({ name }) => name,
    "First event": (lives) => figureWithSpread(across(lives, first)),
    [`Dearest of the next ${LATER_EVENTS}`]: (lives) =>
      figureWithSpread(across(lives, dearestLater)),
    "Their median": (lives) => figureWithSpread(across(lives, medianLater)),
  });
  const firstMs = across(ours, first);
  return [
    {
      what: `The first event takes under ${FREE_PLAN_MS} ms of CPU time`,
      measured: `${figureWithSpread(firstMs)} ms`,
      isMet: firstMs.lowest > 0 && firstMs.median < FREE_PLAN_MS,
    },
    allExact(ours, theirs),
  ];
};

async function measureLives(
  name: string,
  worker: V4WorkerOptions,
  { filters, trades }: Market,
  session: Session,
): Promise<Lives> {
  const patient = await bundlePatient(worker);
  const coldWorkers = times(session.size(5, 2), (n) => `cold-${n}`);
  const extraWorkers = Object.fromEntries(coldWorkers.map((cold) => [cold, patient]));
  await using sluice = await Sluice.start(
    { filters, sockets: SOCKETS },
    { brokers: BROKERS, worker, extraWorkers, isInspected: true },
  );
  const batches = batchesOf(trades, 1);
  // Only the Worker is to be cold, and not the runtime or the objects.
  for (const batch of batches.splice(0, LATER_EVENTS)) await sluice.publish(batch);
  await sluice.rested();

  const firstProfile = Profile.of("cold-first", sluice, session);
  const laterProfile = Profile.of("cold-later", sluice, session);
  const rounds: number[][] = [];
  for (const cold of coldWorkers) {
    const inspector = await sluice.service.inspect(cold);
    const costs: number[] = [];
    for (const batch of batches.splice(0, 1 + LATER_EVENTS)) {
      await inspector.startProfile(SAMPLE_EVERY_MICROSECONDS);
      await sluice.publishThrough(cold, batch);
      const part = await inspector.stopProfile();
      (costs.length === 0 ? firstProfile : laterProfile)?.add(part);
      costs.push(cpuMsIn(part));
    }
    rounds.push(costs);
  }
  await sluice.judge();
  firstProfile?.report();
  laterProfile?.report();
  return { name, rounds, faults: sluice.faults, settings: sluice.settings };
}

/**
 * Samples are taken only while the isolate runs, so a long gap before one is time spent waiting or in
 * another isolate, and counts as one interval. The first sample is that of the profiler's own start.
 */
function cpuMsIn({ timeDeltas = [] }: Profiler.Profile): number {
  const gaps = timeDeltas.slice(1);
  const running = gaps.map((gap) =>
    gap > LONG_GAP_MICROSECONDS ? SAMPLE_EVERY_MICROSECONDS : gap,
  );
  return running.reduce((sum, gap) => sum + gap, 0) / 1000;
}
