import { describe, expect, it } from "vitest";
import { CheckedSet } from "../support/checked-set.ts";

const NONE_FILED = { hash: 0, bloom: 0, slices: 0, unindexed: 0 };

describe("the count of filters in each structure", () => {
  it("has equal filters once, until the last of them is removed", () => {
    const set = new CheckedSet();
    set.add(0, "a = 1");
    set.add(1, "a = 1");
    set.add(2, "a = 2");
    expect(set.statistics.filed).toEqual({ ...NONE_FILED, bloom: 2 });
    set.remove(0);
    expect(set.statistics.filed).toEqual({ ...NONE_FILED, bloom: 2 });
    set.remove(1);
    expect(set.statistics.filed).toEqual({ ...NONE_FILED, bloom: 1 });
  });

  it("has a filter once in each structure that holds some of its alternatives", () => {
    const set = new CheckedSet("hash");
    set.add(0, "(a = 1 AND b = 1) OR (c = 1 AND d = 1) OR e = 1 OR f = 1");
    set.add(1, "NOT EXISTS g");
    expect(set.statistics.filed).toEqual({ hash: 1, bloom: 1, slices: 0, unindexed: 1 });
    set.remove(0);
    expect(set.statistics.filed).toEqual({ ...NONE_FILED, unindexed: 1 });
  });

  it("adds up to the filters held at every step of a new layout", () => {
    const set = new CheckedSet();
    let stepsWhileRetuning = 0;
    const expectTotal = (total: number) => {
      const { filed, isRetuning } = set.statistics;
      expect(filed.hash + filed.bloom + filed.slices).toBe(total);
      if (isRetuning) stepsWhileRetuning++;
    };
    for (let id = 0; id < 3000; id++) {
      set.add(id, `a = ${id % 10} AND b = ${id % 11} AND c = ${id % 29}`);
      expectTotal(id + 1);
    }
    expect(set.statistics.filed.hash).toBeGreaterThan(1000);
    for (let id = 0; id < 3000; id++) {
      set.remove(id);
      expectTotal(2999 - id);
    }
    expect(stepsWhileRetuning).toBeGreaterThan(20);
  });
});
