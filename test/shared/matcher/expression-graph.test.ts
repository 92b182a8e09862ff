import { describe, expect, it } from "vitest";
import { Random, times } from "../../../harness/random.ts";
import { CheckedSet, NOTHING_HELD } from "../support/checked-set.ts";

const orsOf = (count) => times(count, (i) => `(a${i} = 1 OR b${i} = 1)`).join(" AND ");

describe("a filter too large to expand", () => {
  it("takes dozens of entries for twenty ANDed two-way ORs", () => {
    const random = new Random(1);
    const set = new CheckedSet();
    set.add(0, orsOf(20));
    expect(set.statistics.held.entries).toBeLessThanOrEqual(61);
    expect(set.filters.index.scanned).toBe(0);
    for (let run = 0; run < 200; run++) {
      const pairs = times(20, (i) => [random.pick(["a", "b"]) + i, random.chance(0.97) ? 1 : 0]);
      set.check(Object.fromEntries(pairs));
    }
    expect(set.matchingShare).toBeCloseTo(0.5, 0.5);
  });

  it("shares its parts with other filters, and keeps them while any needs them", () => {
    const set = new CheckedSet();
    set.add(0, orsOf(10));
    const alone = set.statistics.held;
    set.add(1, orsOf(9));
    set.add(2, "b0 = 1 OR a0 = 1");
    expect(set.statistics.held.entries).toBe(alone.entries + 1);
    const event = Object.fromEntries(times(10, (i) => [`a${i}`, 1]));
    expect(set.filters.match(event).sort()).toEqual([0, 1, 2]);
    set.remove(2);
    set.remove(1);
    expect(set.statistics.held).toEqual(alone);
    expect(set.filters.match(event)).toEqual([0]);
    set.remove(0);
    expect(set.statistics.held).toEqual(NOTHING_HELD);
  });

  it("costs nothing for an event that makes none of its parts true", () => {
    const set = new CheckedSet();
    for (let id = 0; id < 200; id++) set.add(id, `AT_LEAST(2, a = ${id}, b = ${id}, c = ${id})`);
    expect(set.filters.match({ a: -1, b: -1, c: -1 })).toEqual([]);
    expect(set.statistics).toMatchObject({ candidates: 0, held: { gates: 200 } });
  });

  it("can be true when all that it names is false or missing", () => {
    const set = new CheckedSet();
    set.add(0, `NOT (${orsOf(10)})`);
    set.add(1, "AT_LEAST(2, NOT EXISTS x, y IS NULL, z = 1)");
    expect(set.statistics.held.gates).toBe(2);
    expect(set.filters.match({ a3: 0, b3: 0 }).sort()).toEqual([0, 1]);
    expect(set.filters.match({})).toEqual([1]);
  });

  it("counts a repeated part each time", () => {
    const set = new CheckedSet();
    set.add(0, "AT_LEAST(2, a, a, b, c)");
    expect([set.filters.match({ a: true }), set.filters.match({ b: true })]).toEqual([[0], []]);
  });
});

/** Jewel's A-Tree thesis (University of Toronto, 2004). */
describe.each([
  ["as they are", (filter) => filter],
  ["under a gate", (filter) => `AT_LEAST(2, ${filter}, NOT EXISTS never, EXISTS never)`],
])("the A-Tree's examples, %s", (_name, wrap) => {
  function matching(filters, event): number[] {
    const set = new CheckedSet();
    for (const [i, filter] of filters.entries()) set.add(i + 1, wrap(filter));
    return set.filters.match(event).sort();
  }
  const only = (letters) =>
    Object.fromEntries([..."ABCDE"].map((key) => [key, letters.includes(key)]));

  it("find the subscriptions over shared subexpressions", () => {
    const filters = ["(A && B) XOR (C && D)", "B || (C && D)", "A && B && C && E"];
    const twins = ["A && B && C", "C && D"];
    expect(matching([...filters, ...twins, ...twins], only("ABC"))).toEqual([1, 2, 4, 6]);
  });

  it("find the seekers of an apartment", () => {
    const toronto = "city = 'TOR' AND bedroom = 2";
    const filters = [
      `type = 'APT' AND ${toronto}`,
      `${toronto} OR (city = 'YORK' AND bedroom = 3)`,
      `${toronto} AND rent <= 1500`,
      "(city = 'TOR' AND rent <= 1500) OR city = 'YORK'",
    ];
    expect(matching(filters, { type: "APT", city: "TOR", bedroom: 2, rent: 1600 })).toEqual([1, 2]);
  });

  it("do not take two true inputs of one OR for both sides of an AND", () => {
    expect(matching(["(A || B) && (C || D)", "(A || B) || (C && D)"], only("CD"))).toEqual([2]);
  });

  it("hold three prices to a total", () => {
    const filters = ["a >= 200 AND b >= 100 AND c >= 600 AND a + b + c <= 1000"];
    expect(matching(filters, { a: 300, b: 170, c: 500 })).toEqual([]);
    expect(matching(filters, { a: 300, b: 170, c: 630 })).toEqual([]);
    expect(matching(filters, { a: 240, b: 120, c: 630 })).toEqual([1]);
  });
});

it("three ANDed two-way ORs expand to eight conjunctions, with no gate", () => {
  const set = new CheckedSet("bloom");
  set.add(0, orsOf(3));
  expect(set.statistics).toMatchObject({ held: { entries: 1, gates: 0 }, conjunctions: 8 });
});
