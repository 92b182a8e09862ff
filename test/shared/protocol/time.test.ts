import { describe, expect, it } from "vitest";
import { readTime } from "../../../shared/protocol/time.ts";

const NOW = 1_000_000_000;
const NOON = Date.UTC(2026, 1, 28, 12);

describe("a point in time", () => {
  it.each([
    [NOON, NOON],
    [`${NOON}`, NOON],
    ["2026-02-28T12:00:00Z", NOON],
    ["2026-02-28t12:00:00.250z", NOON + 250],
    ["2026-02-28T13:30+01:30", NOON],
    ["2026-02-28T07:00:00-0500", NOON],
    ["2026-02-28 14:00:00+02", NOON],
    ["2026-02-28T12:00", NOON],
    ["2026-02-28", NOON - 12 * 3_600_000],
    ["-5m", NOW - 300_000],
    ["+1.5s", NOW + 1500],
  ])("%j is %i", (given, value) => {
    expect([readTime("since", given, NOW), readTime("until", given, NOW)]).toEqual([value, value]);
  });

  it("is in the past without a sign, but only for since", () => {
    expect(readTime("since", "5m", NOW)).toEqual(NOW - 300_000);
    expect(() => readTime("until", "5m", NOW)).toThrow("not a point in time");
  });

  it.each([
    "",
    "now",
    "2026-02-30",
    "2026-13-01",
    "2026-02-28T25:00Z",
    "28/02/2026",
    "Feb 28 2026",
    "-5",
    "5 m",
    null,
    true,
    [1],
  ])("is not %j", (given) => {
    expect(() => readTime("since", given, NOW)).toThrow(/^since.*ISO 8601/);
  });
});
