import { describe, expect, it } from "vitest";
import { Random, times } from "../../../harness/random.ts";
import { CheckedSet, NOTHING_HELD, STRATEGIES } from "../support/checked-set.ts";

const FIELDS = [..."abcde"];
const POPULATION = 1500;

/** Half of each filter's ranges lie low, where the values of a hot field crowd. */
function filter(random: Random): string {
  const range = (field) => {
    const low = random.chance(0.5) ? random.int(0, 10) : random.int(0, 950);
    return `${field} BETWEEN ${low} AND ${low + random.int(20, 50)}`;
  };
  return random.shuffled(FIELDS).slice(0, 4).map(range).join(" AND ");
}

function event(random: Random, hot: string) {
  const value = (field) => (hot.includes(field) ? random.int(10, 20) : random.int(60, 1000));
  return Object.fromEntries(FIELDS.map((field) => [field, value(field)]));
}

function populated(strategy?): CheckedSet {
  const random = new Random(1);
  const set = new CheckedSet(strategy);
  for (let id = 0; id < POPULATION; id++) set.add(id, filter(random));
  return set;
}

/** Postings read and candidates tested, per event. */
function run(set: CheckedSet, hot: string, count: number) {
  const random = new Random(2);
  const before = set.statistics;
  for (let i = 0; i < count; i++) set.filters.match(event(random, hot));
  const { postings, candidates } = set.statistics;
  return {
    postings: (postings - before.postings) / count,
    candidates: (candidates - before.candidates) / count,
  };
}

function driftUntilRetuning(set: CheckedSet, random: Random, hot: string): void {
  for (let i = 0; i < 20_000 && !set.statistics.isRetuning; i++)
    set.filters.match(event(random, hot));
  expect(set.statistics.isRetuning).toBe(true);
}

describe("when traffic drifts", () => {
  it("the work per event returns to that of an index that only ever saw the new traffic", () => {
    const [drifted, fresh] = [populated(), populated()];
    run(drifted, "abc", 6000);
    const justAfter = run(drifted, "cde", 100);
    for (const set of [drifted, fresh]) run(set, "cde", 6000);
    const [recovered, best] = [drifted, fresh].map((set) => run(set, "cde", 500));
    expect(justAfter.candidates).toBeGreaterThan(2 * best.candidates);
    expect(recovered.candidates).toBeLessThanOrEqual(1.25 * best.candidates);
    expect(recovered.postings).toBeLessThanOrEqual(1.25 * best.postings);
  });

  it("a layout that fits is then left alone", () => {
    const set = populated();
    run(set, "abc", 6000);
    const { layouts } = set.statistics;
    run(set, "abc", 6000);
    expect(set.statistics).toMatchObject({ layouts, isRetuning: false });
  });

  it("a layout that never saw traffic is left alone while most of its candidates match", () => {
    const set = new CheckedSet();
    for (let id = 0; id < 400; id++) set.add(id, `a = 1 AND b + ${id} > 100`);
    const { layouts } = set.statistics;
    for (let i = 0; i < 1000; i++) expect(set.filters.match({ a: 1, b: 1 })).toHaveLength(300);
    expect(set.statistics).toMatchObject({ layouts, isRetuning: false, candidates: 400_000 });
  });

  it.each(STRATEGIES)(
    "the %s strategy stays right before, during and after each new layout",
    (strategy) => {
      const random = new Random(3);
      const set = populated(strategy);
      const { layouts } = set.statistics;
      const check = () => set.check(event(random, random.shuffled(FIELDS).slice(1).join("")));
      for (const hot of ["abc", "cde"]) {
        driftUntilRetuning(set, random, hot);
        while (set.statistics.isRetuning) {
          set.remove(random.int(0, POPULATION - 1));
          check();
          set.add(random.int(0, POPULATION - 1), filter(random));
          check();
        }
        times(30, check);
        run(set, hot, 500);
      }
      expect(set.statistics.layouts).toBeGreaterThanOrEqual(layouts + 2);
      expect(set.seen.eventsWhileRetuning).toBeGreaterThan(20);
      expect(set.seen.matches).toBeGreaterThan(500);
    },
  );

  it("removing every filter in the middle of a new layout leaves nothing behind", () => {
    const set = populated();
    driftUntilRetuning(set, new Random(4), "abc");
    set.removeAll();
    expect(set.statistics).toMatchObject({ held: NOTHING_HELD, isRetuning: false });
    set.add(0, "a = 1");
    expect(set.filters.match({ a: 1 })).toEqual([0]);
  });
});

describe("a new layout is made in small steps", () => {
  const filedBy = (set) => set.statistics.conjunctions;

  it("so that no add or removal refiles more than a few dozen filters", () => {
    const set = new CheckedSet();
    let largestStep = 0;
    const change = (apply) => {
      const before = filedBy(set);
      apply();
      largestStep = Math.max(largestStep, filedBy(set) - before);
    };
    for (let id = 0; id < 20_000; id++) change(() => set.add(id, `a = ${id}`));
    const afterGrowth = set.statistics.layouts;
    for (let id = 0; id < 18_000; id++) change(() => set.remove(id));
    expect(afterGrowth).toBeGreaterThanOrEqual(3);
    expect(set.statistics.layouts).toBeGreaterThan(afterGrowth);
    expect(largestStep).toBeLessThan(100);
  });

  it("and endless replacement does not pile up stale postings", () => {
    const set = new CheckedSet();
    for (let i = 0; i < 10_000; i++) set.add(i % 200, `a = ${i}`);
    expect(filedBy(set)).toBeLessThan(3 * 200);
    expect(set.statistics.held.entries).toBe(200);
  });
});
