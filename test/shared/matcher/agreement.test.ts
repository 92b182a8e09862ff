/** The index against the reference evaluator, under every strategy. */
import { describe, expect, it } from "vitest";
import { Random, times } from "../../../harness/random.ts";
import { CheckedSet, NOTHING_HELD, STRATEGIES } from "../support/checked-set.ts";
import { randomEvent } from "../support/events.ts";
import { randomSource } from "../support/patterns.ts";
import { POPULATIONS } from "../support/populations.ts";

/** Grows to `size`, replaces and removes at random, shrinks, and checks events all along. */
function churn(set: CheckedSet, random: Random, size: number, { filter, event }) {
  const peak = { hash: 0, bloom: 0, slices: 0, unindexed: 0, gates: 0, predicateSpaces: 0 };
  const step = (change: () => void) => {
    change();
    const { isRetuning, filed, held } = set.statistics;
    if (random.chance(isRetuning ? 0.5 : 60 / size)) set.check(event(random));
    const counts = { ...filed, ...held };
    for (const key of Object.keys(peak)) peak[key] = Math.max(peak[key], counts[key]);
  };
  const anyId = () => random.int(0, size - 1);
  for (let id = 0; id < size; id++) step(() => set.add(id, filter(random)));
  for (let i = 0; i < size; i++) {
    step(() => (random.chance(0.7) ? set.add(anyId(), filter(random)) : set.remove(anyId())));
  }
  for (const id of random.shuffled(times(size, (id) => id))) step(() => set.remove(id));

  expect(set.filters.size).toBe(0);
  expect(set.filters.index.scanned).toBe(0);
  expect(set.statistics.held).toEqual(NOTHING_HELD);
  expect(set.statistics.filed).toEqual({ hash: 0, bloom: 0, slices: 0, unindexed: 0 });
  expect(set.statistics.layouts).toBeGreaterThan(3);
  expect(set.seen.eventsWhileRetuning).toBeGreaterThan(10);
  return peak;
}

describe.each(STRATEGIES)("the %s strategy agrees with the reference evaluator", (strategy) => {
  const seed = STRATEGIES.indexOf(strategy);

  it("over the whole grammar, under adds, replacements and removals", () => {
    const set = new CheckedSet(strategy);
    const peak = churn(set, new Random(seed), 700, { filter: randomSource, event: randomEvent });
    expect(set.matchingShare).toBeGreaterThan(0.15);
    expect(set.matchingShare).toBeLessThan(0.6);
    expect(peak.gates).toBeGreaterThan(30);
    expect(peak.unindexed).toBeGreaterThan(30);
    expect(peak.predicateSpaces).toBeGreaterThan(30);
  });

  it("while a handful of filters come and go, so that every number is soon reused", () => {
    const random = new Random(seed);
    const set = new CheckedSet(strategy);
    for (let i = 0; i < 800; i++) {
      if (random.chance(0.6)) set.add(random.int(0, 5), randomSource(random));
      else set.remove(random.int(0, 5));
      set.check(randomEvent(random));
    }
    expect(set.matchingShare).toBeGreaterThan(0.15);
    set.removeAll();
    expect(set.statistics.held).toEqual(NOTHING_HELD);
  });

  it.each(POPULATIONS)("on $name", (population) => {
    const set = new CheckedSet(strategy);
    const peak = churn(set, new Random(seed), population.size ?? 1200, population);
    expect(set.seen.matches).toBeGreaterThan(300);
    expect(set.matchingShare).toBeLessThan(0.5);
    expect(peak.predicateSpaces).toBeGreaterThan(20);
    if (strategy === "auto") expect(peak[population.reaches]).toBeGreaterThan(100);
    else expect(peak[strategy]).toBeGreaterThan(300);
    if (strategy === "bloom") expect(peak.hash + peak.slices).toBe(0);
  });
});
