import { describe, expect, it } from "vitest";
import { Random, times } from "../../../harness/random.ts";
import { essence, OPERATORS, randomEvent } from "../../../harness/stateful.ts";
import { resumeOf } from "../../../shared/stateful/machine.ts";
import { logOf, Run, resultsOf } from "./support.ts";

const UNIT = 10;
const SEEDS = 250;

function randomLog(random) {
  let time = random.int(0, 1000);
  return times(random.int(10, 70), (i) => {
    time += random.pick([0, 0, 1, 5, UNIT, UNIT, 7 * UNIT]);
    return { seq: i + 1, time, event: randomEvent(random) };
  });
}

/** Hibernates, hears of the time early, and loses its socket after any result, at random. */
function brokenRun(request, log, now, random, breaks = 12) {
  const had = [];
  for (let left = breaks; ; left--) {
    const resumed = { ...request, resume: had.at(-1)?.resume };
    const run = new Run(resumed);
    const results = [];
    for (const entry of log.slice(resumeOf(resumed)?.origin.after ?? 0)) {
      if (random.chance(0.2)) results.push(...run.advance(entry.time - random.int(0, UNIT)));
      if (random.chance(0.1)) run.hibernate();
      results.push(...run.take(entry));
    }
    results.push(...run.advance(now));
    if (left === 0 || results.length === 0) return [...had, ...results];
    had.push(...results.slice(0, random.int(1, Math.ceil(results.length / 3))));
  }
}

describe.each(Object.entries(OPERATORS))("%s", (_, make) => {
  it("gives what brute force gives, through hibernations and resumes", () => {
    let total = 0;
    for (let seed = 1; seed <= SEEDS; seed++) {
      const random = new Random(seed);
      const { request, oracle } = make(random, UNIT);
      const log = randomLog(random);
      const now = log.at(-1).time + random.int(0, 7 * UNIT);
      const expected = oracle(log, now);
      const context = `seed ${seed}: ${JSON.stringify(request)}`;
      expect(resultsOf(request, log, now).map(essence), context).toEqual(expected);
      expect(brokenRun(request, log, now, random).map(essence), context).toEqual(expected);
      total += expected.length;
    }
    expect(total).toBeGreaterThan(5 * SEEDS);
  });

  it("counts the same bytes after a hibernation, and none once all has expired", () => {
    for (let seed = 1; seed <= 50; seed++) {
      const random = new Random(seed);
      const run = new Run(make(random, UNIT).request);
      const empty = run.machine.bytes;
      for (const entry of randomLog(random)) run.take(entry);
      const { bytes } = run.machine;
      run.hibernate();
      expect(run.machine.bytes).toBe(bytes);
      run.advance(25 * 3_600_000);
      expect(run.machine.bytes).toBe(empty);
    }
  });
});

it.each([{ count: 3 }, { count: 3, slide: 2 }, { count: 3, slide: 1 }])(
  "count windows of %j resume exactly with more groups than a token can list",
  (window) => {
    const random = new Random(1);
    const aggregate = { window, groupBy: ["user"], values: { total: "SUM(v)" } };
    const log = logOf(times(3000, (v) => ({ v, user: random.int(1, v < 300 ? 20 : 700) })));
    const expected = resultsOf({ aggregate }, log).map(essence);
    const steady = { chance: () => false, int: (min, max) => random.int(min, max) };
    expect(brokenRun({ aggregate }, log, 3000, steady).map(essence)).toEqual(expected);
    expect(expected.length).toBeGreaterThan(500);
  },
);
