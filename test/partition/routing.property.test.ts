import { describe, expect, it } from "vitest";
import { FAMILIES } from "./support/families.ts";
import { simulate } from "./support/simulation.ts";

describe("under churn, merging, restarts and any cap", () => {
  it.each(FAMILIES)("every event reaches its subscriptions, for $name", (family) => {
    const seen = simulate(family);
    for (const counter of ["pairs", "lookUps", "olderLookUps", "restarts"])
      expect(seen[counter], counter).toBeGreaterThan(10);
  });
});
