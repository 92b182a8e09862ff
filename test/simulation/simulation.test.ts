import { beforeAll, describe, expect, it } from "vitest";
import { FAULT_RATES } from "./platform/faults.ts";
import { addTally, PARTICIPANTS, runSeed } from "./run-seed.ts";

const SEEDS = 200;

/** If one of these never happened, passing would say nothing about it. */
const MUST_HAPPEN = [
  ...Object.keys(FAULT_RATES),
  ...PARTICIPANTS.flatMap(({ mustHappen }) => mustHappen),
  "retryable error",
  "overloaded error",
  "unflagged error",
  "unconfirmed write lost",
  "unconfirmed write kept",
  "alarm retried",
  "hibernation with sockets",
  "old value read from KV",
  "KV write rate-limited",
];

describe(`the service, through ${SEEDS} seeded storms of faults`, () => {
  const failures: string[] = [];
  const tally = new Map<string, number>();

  beforeAll(async () => {
    for (let seed = 1; seed <= SEEDS; seed++) {
      const run = await runSeed(seed);
      if (run.failure) failures.push(run.failure);
      addTally(tally, run);
    }
  });

  it("delivers exactly the matching events, comes to rest, and leaves nothing behind", () => {
    expect(failures.join("\n\n")).toBe("");
  });

  it("has met every kind of fault, client and subscription", () => {
    expect(MUST_HAPPEN.filter((what) => !tally.has(what))).toEqual([]);
  });
});

describe("a seed", () => {
  async function traceOf(seed: number): Promise<string[]> {
    const lines: string[] = [];
    await runSeed(seed, (line) => lines.push(line));
    return lines;
  }

  it("gives the same trace again, whatever ran in between", async () => {
    const first = await traceOf(1);
    expect(await traceOf(2)).not.toEqual(first);
    expect(await traceOf(1)).toEqual(first);
  });

  it("takes the same course whether or not it is traced", async () => {
    expect(await runSeed(3, () => {})).toEqual(await runSeed(3));
  });
});
