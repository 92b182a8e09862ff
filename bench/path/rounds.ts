/** Rounds in which the contenders take turns, so that a change in the machine's mood hits them alike. */

import { times } from "../../harness/random.ts";
import { inParallel } from "../../shared/concurrency.ts";
import type { Contender } from "./contenders/contender.ts";
import type { Batch } from "./load/workload.ts";
import type { Profile } from "./report/profile.ts";
import type { Session } from "./session.ts";

export const IN_FLIGHT = 8;
/** Long enough for the Stream's alarm, which summarises the log, to ring twice within a round. */
const SUSTAINED_SECONDS = 4.5;
const WARM_UPS = 7;
/** A round may have this many times the batches of the one before. */
const MOST_GROWTH = 6;

/** What a race needs of a server. */
export type Racer = Pick<Contender, "publish" | "processed" | "quiet" | "rested" | "judge">;

export interface Entry<Server = Racer> {
  readonly name: string;
  readonly contender: Server;
  /** They are published in turn, over and over. */
  readonly batches: readonly Batch[];
  readonly profile?: Profile;
  /** In place of the race's own. */
  readonly roundSeconds?: number;
}

export interface Round {
  readonly events: number;
  readonly deliveries: number;
  readonly seconds: number;
}

export interface Result<Measured = Round> {
  readonly name: string;
  readonly rounds: readonly Measured[];
}

/** Each entry gets as many batches as keep it busy for a round's time. */
export async function race(
  entries: readonly Entry[],
  session: Session,
  fullSeconds = SUSTAINED_SECONDS,
): Promise<Result[]> {
  const secondsOf = (entry: Entry): number => session.size(entry.roundSeconds ?? fullSeconds, 0.3);
  const counts = new Map(entries.map((entry) => [entry, 1]));
  const run = async (entry: Entry, profile?: Profile): Promise<Round> => {
    const count = counts.get(entry)!;
    const round = await flood({ ...entry, profile }, count);
    const growth = Math.min(MOST_GROWTH, secondsOf(entry) / round.seconds);
    counts.set(entry, Math.max(1, Math.round(count * growth)));
    return round;
  };
  for (const entry of entries) {
    // The first may have to build indexes, so its time says nothing.
    await flood({ ...entry, profile: undefined }, 1);
    for (let warmUp = 0; warmUp < WARM_UPS; warmUp++) {
      if ((await run(entry)).seconds > secondsOf(entry) / 2) break;
    }
    await entry.contender.rested();
  }
  return takeTurns(entries, session, async (entry) => {
    const round = await run(entry, entry.profile);
    await entry.contender.rested();
    return round;
  });
}

export async function takeTurns<Measured, Server>(
  entries: readonly Entry<Server>[],
  session: Session,
  measure: (entry: Entry<Server>) => Promise<Measured>,
): Promise<Result<Measured>[]> {
  const results = entries.map(({ name }) => ({ name, rounds: [] as Measured[] }));
  for (let round = 0; round < session.size(5, 2); round++) {
    for (const [n, entry] of entries.entries()) {
      results[n]!.rounds.push(await measure(entry));
    }
  }
  return results;
}

/** The clock stops when every object has dealt with every batch, and the last delivery has come. */
export async function flood({ contender, batches, profile }: Entry, count: number): Promise<Round> {
  const queue = times(count, (n) => batches[n % batches.length]!);
  await profile?.start();
  const start = performance.now();
  await inParallel(queue, IN_FLIGHT, async (batch) => void (await contender.publish(batch)));
  await contender.processed();
  const processedAt = performance.now();
  await contender.quiet();
  await profile?.stop();

  const { deliveries, lastAt } = await contender.judge();
  const events = queue.reduce((sum, batch) => sum + batch.events.length, 0);
  return { events, deliveries, seconds: (Math.max(processedAt, lastAt) - start) / 1000 };
}
