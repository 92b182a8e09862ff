import { describe, expect, it } from "vitest";
import { CheckedSet, STRATEGIES } from "../../support/checked-set.ts";

describe.each(STRATEGIES)("under the %s strategy", (strategy) => {
  it("an exclusion inside a sealed space still matches the other values of that space", () => {
    const set = new CheckedSet(strategy);
    // Falling values fill the tree, and leave one wide space above them for the rest to seal.
    for (let id = 0; id < 200; id++) set.add(id, `v != ${id < 150 ? -id : id}`);
    const { predicateSpaces } = set.statistics.held;
    expect(predicateSpaces).toBeGreaterThan(10);
    expect(predicateSpaces).toBeLessThan(200);
    for (let v = -200; v <= 200; v++) set.check({ v });
  });
});
