/** The figures and sections are those of Ji and Jacobsen, PVLDB 12(3), 2018. */
import { describe, expect, it } from "vitest";
import { CheckedSet, STRATEGIES } from "../../support/checked-set.ts";

const FIGURE_3 = [
  "a1 < -5 AND a2 BETWEEN 1 AND 5",
  "a1 BETWEEN -5 AND -1 AND a2 < 1",
  "a1 BETWEEN -5 AND -1 AND a2 > 5",
];
const FIGURE_4 = [
  "a1 = 1 AND a2 = -1 AND a3 < 0",
  "a1 = 1 AND a2 = -1 AND a3 > 0",
  "a1 = 1 AND a2 < -1 AND a3 = 0",
  "a1 < 1 AND a2 = -1 AND a3 = 0",
];

/** Subscription n has id n. Others, which never match, come first so that PS-Trees are built. */
function subscribed(strategy, filters, fields): CheckedSet {
  const set = new CheckedSet(strategy);
  for (let i = 0; i < 70; i++) {
    const ranges = fields.map((field) => `${field} BETWEEN 200 AND ${201 + (i % 2)}`);
    set.add(100 + i, `${ranges.join(" AND ")} AND other = ${i}`);
  }
  for (const [i, filter] of filters.entries()) set.add(i + 1, filter);
  expect(set.statistics.held.predicateSpaces).toBeGreaterThan(4 * fields.length);
  return set;
}

const idsFor = (set: CheckedSet, event) => set.filters.match(event).sort();

describe.each(STRATEGIES)("the paper's examples under the %s strategy", (strategy) => {
  it("figure 1: a price of 3 is in both ranges", () => {
    const set = subscribed(strategy, ["price BETWEEN 0 AND 4", "price BETWEEN 2 AND 4"], ["price"]);
    expect([3, 1, 5].map((price) => idsFor(set, { price }))).toEqual([[1, 2], [1], []]);
  });

  it("figure 2b: a value of 2 is in the second range only", () => {
    const set = subscribed(strategy, ["a BETWEEN -5 AND -1", "a BETWEEN 1 AND 5"], ["a"]);
    expect([2, 0, -5].map((a) => idsFor(set, { a }))).toEqual([[2], [], [1]]);
  });

  it("figure 3: each subscription is found in its own spaces", () => {
    const set = subscribed(strategy, FIGURE_3, ["a1", "a2"]);
    expect(idsFor(set, { a1: -6, a2: 1 })).toEqual([1]);
    expect([0, 3, 6].map((a2) => idsFor(set, { a1: -5, a2 }))).toEqual([[2], [], [3]]);
    for (let a1 = -7; a1 <= 1; a1++) for (let a2 = -1; a2 <= 7; a2++) set.check({ a1, a2 });
  });

  it("figure 4: the event matches S2, and at most S1 is tested besides", () => {
    const set = subscribed(strategy, FIGURE_4, ["a1", "a2", "a3"]);
    expect(idsFor(set, { a1: 1, a2: -1, a3: 2 })).toEqual([2]);
    expect(set.statistics.candidates).toBeLessThanOrEqual(2);
  });

  it("section 4.4: removing S2 merges its two spaces away", () => {
    const set = subscribed(strategy, ["age BETWEEN 20 AND 60", "age BETWEEN 30 AND 80"], ["age"]);
    const spaces = set.statistics.held.predicateSpaces;
    expect([25, 45, 70].map((age) => idsFor(set, { age }))).toEqual([[1], [1, 2], [2]]);
    set.remove(2);
    expect([25, 45, 70].map((age) => idsFor(set, { age }))).toEqual([[1], [1], []]);
    expect(set.statistics.held.predicateSpaces).toBe(spaces - 2);
  });

  it("two filters that touch stay apart when one across them is removed", () => {
    const set = subscribed(
      strategy,
      ["a >= 0 AND a < 5", "a BETWEEN 5 AND 9", "a BETWEEN 3 AND 7"],
      ["a"],
    );
    set.remove(3);
    expect([4.9, 5].map((a) => idsFor(set, { a }))).toEqual([[1], [2]]);
  });
});

describe("a forced strategy", () => {
  it.each(["hash", "bloom"])("files all of figure 4 by %s", (strategy) => {
    const set = new CheckedSet(strategy);
    for (const [id, filter] of FIGURE_4.entries()) set.add(id, filter);
    expect(set.statistics.filed).toEqual({
      hash: 0,
      bloom: 0,
      slices: 0,
      unindexed: 0,
      [strategy]: 4,
    });
  });

  it("leaves to PSTBloom what PSTHash cannot file", () => {
    const set = new CheckedSet("hash");
    set.add(0, "a = 1");
    set.add(1, "b[*] = 1 AND c[*] = 1");
    expect(set.statistics.filed).toMatchObject({ hash: 0, bloom: 2 });
    expect(idsFor(set, { a: 1, b: [0, 1], c: [1, 0] })).toEqual([0, 1]);
  });
});
