import { describe, expect, it } from "vitest";
import { type Faults, findFaults, isFaultless, NO_FAULTS } from "../../harness/faults.ts";
import { receiptFor, type Sequenced } from "../../harness/receipts.ts";
import { runChaos } from "../chaos/chaos.ts";
import { KILL } from "../chaos/disruptions.ts";

it("a small chaos run loses, repeats and reorders nothing", async () => {
  const outcome = await runChaos({
    seed: 1,
    events: 1000,
    kills: 2,
    evictions: 1,
    publishers: 2,
    subscribers: 10,
    overlay: [2],
  });
  expect(outcome).toMatchObject({ delivered: NO_FAULTS, history: NO_FAULTS, holes: 0, crashes: 0 });
  expect(outcome.verdicts).toHaveLength(5);
  for (const { name, owed, faults } of outcome.verdicts) {
    expect(faults, name).toEqual(NO_FAULTS);
    expect(owed, name).toBeGreaterThan(0);
  }
  expect(outcome.disruptions.of("filter updated")).toBeGreaterThan(0);
  expect(outcome.acknowledged).toBeGreaterThanOrEqual(1000);
  expect(outcome.deliveries).toBeGreaterThan(0);
  expect(outcome.disruptions.of(KILL)).toBeGreaterThanOrEqual(2);
  expect(outcome.closes.total).toBeGreaterThanOrEqual(10);
});

describe("the checker", () => {
  const at = (seq: number, id = 10 * seq, total = 5): Sequenced => {
    const event = { id, total };
    return { seq, event };
  };
  const judge = (received: readonly Sequenced[]): Faults =>
    findFaults(
      [at(1), at(3), at(4)],
      received.map((one) => receiptFor({ ...one, time: 0 })),
    );

  it("passes exactly the events that are owed", () => {
    expect(isFaultless(judge([at(1), at(3), at(4)]))).toBe(true);
  });

  it.each<[string, Sequenced[], Partial<Faults>]>([
    ["a lost event", [at(1), at(4)], { lost: 1 }],
    ["a lost last event", [at(1), at(3)], { lost: 1 }],
    ["a repeated event", [at(1), at(3), at(3), at(4)], { repeated: 1 }],
    ["an event that was stored twice", [at(1), at(3), at(4), at(5, 30)], { repeated: 1 }],
    ["a reordered event", [at(1), at(4), at(3)], { outOfOrder: 1 }],
    ["an event that does not match", [at(1), at(2), at(3), at(4)], { wrong: 1 }],
    ["an event under another seq", [at(1), at(2, 30), at(4)], { wrong: 1 }],
    ["an altered event", [at(1), at(3, 30, 6), at(4)], { wrong: 1 }],
  ])("flags %s", (_, received, expected) => {
    expect(judge(received)).toEqual({ ...NO_FAULTS, ...expected });
    expect(isFaultless(judge(received))).toBe(false);
  });
});
