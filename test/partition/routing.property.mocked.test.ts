/** With so little work allowed in a call, a small table is mostly in the middle of its upkeep. */
import { describe, expect, it, vi } from "vitest";
import { FAMILIES } from "./support/families.ts";
import { simulate } from "./support/simulation.ts";

vi.mock("../../durable-objects/broker/partition/text/work-limits.ts", () => ({
  WORK_PER_CALL: 500,
  CHANGE_PER_NEW_FILTER: 100,
  CHANGE_PER_FOLLOW_UP: 200,
  NEIGHBOURHOOD_CHARS: 120,
}));

describe("with exports, restarts and stale key lists in the middle of upkeep", () => {
  it.each(FAMILIES)("every event reaches its subscriptions, for $name", (family) => {
    for (const [counter, count] of Object.entries(simulate(family, 100)))
      expect(count, counter).toBeGreaterThan(10);
  });
});
