import { describe, expect, it } from "vitest";
import { truth, UNKNOWN } from "../support/verdicts.ts";

function examples(rows) {
  it.each(rows)("%s on %j is %s", (filter, event, expected) => {
    expect(truth(filter, event)).toBe(expected);
  });
}

describe("comparisons", () => {
  it.each([
    ["=", [false, true, false]],
    ["==", [false, true, false]],
    ["!=", [true, false, true]],
    ["<>", [true, false, true]],
    ["<", [true, false, false]],
    ["<=", [true, true, false]],
    [">", [false, false, true]],
    [">=", [false, true, true]],
  ])("%s judges a value below, at and above its operand", (comparator, expected) => {
    expect([4, 5, 6].map((v) => truth(`v ${comparator} 5`, { v }))).toEqual(expected);
    expect([..."lmn"].map((v) => truth(`v ${comparator} 'm'`, { v }))).toEqual(expected);
    expect([6, 5, 4].map((v) => truth(`5 ${comparator} v`, { v }))).toEqual(expected);
  });

  it.each([
    "v = 1",
    "v != 1",
    "v < 1",
    "v IN (1, 2)",
    "v NOT IN (1, 2)",
    "v BETWEEN 0 AND 2",
    "v = v",
    "v",
  ])(
    "%s and its negation are unknown for a missing value, null, an object and an array",
    (filter) => {
      for (const event of [{}, { v: null }, { v: {} }, { v: [1] }]) {
        expect(truth(filter, event)).toBe(UNKNOWN);
        expect(truth(`NOT ${filter}`, event)).toBe(UNKNOWN);
      }
    },
  );
});

describe("scalars of different types are unequal and have no order", () => {
  examples([
    ["v = 7", { v: "7" }, false],
    ["v != 7", { v: "7" }, true],
    ["v = ''", { v: 0 }, false],
    ["v = TRUE", { v: 1 }, false],
    ["v IN (0, 'false')", { v: false }, false],
    ["v NOT IN (1, 2)", { v: "1" }, true],
    ["v < 8", { v: "7" }, UNKNOWN],
    ["NOT v < '8'", { v: 7 }, UNKNOWN],
    ["v > FALSE", { v: true }, UNKNOWN],
    ["v >= w", { v: true, w: true }, UNKNOWN],
  ]);
});

describe("a bare path means = TRUE", () => {
  examples([
    ["door.open", { door: { open: true } }, true],
    ["open", { open: "true" }, false],
    ["NOT open", { open: false }, true],
    ["NOT open", { open: 1 }, true],
  ]);
});

describe("numbers compare as doubles, with no rounding", () => {
  examples([
    ["v = -1.5e3", { v: -1500 }, true],
    ["v = .5 AND v = +5E-1", { v: 0.5 }, true],
    ["v = 48.858370123456", { v: 48.85837012 }, false],
    ["v <= 0.3", { v: 0.1 + 0.2 }, false],
    ["v > 1800000000123", { v: 1_800_000_000_124 }, true],
    ["v > 1800000000123", { v: 1_800_000_000_123 }, false],
    ["v = 9007199254740993", { v: 2 ** 53 }, true],
    ["v = 0 AND v >= 0 AND v IN (-0, 1)", { v: -0 }, true],
    ["v < 0", { v: -0 }, false],
    ["v > 0", { v: 5e-324 }, true],
    ["v <= 1073741823", { v: 2 ** 30 }, false],
    ["v = -1073741824", { v: 2 ** 30 }, false],
  ]);

  it("puts a number too large for a double beyond all others", () => {
    const event = JSON.parse('{"up": 1e999, "down": -1e999}');
    expect(truth("up > 1e308 AND down < -1e308 AND up IS NUMBER AND up != 1", event)).toBe(true);
    expect(truth("up - 1 > 0", event)).toBe(UNKNOWN);
  });
});

describe("strings are ordered by UTF-16 code unit", () => {
  examples([
    ["v < 'a'", { v: "Z" }, true],
    ["v < '9'", { v: "10" }, true],
    ["v < '\uffff'", { v: "😀" }, true],
    ["v <= ''", { v: "" }, true],
    ["v = '\u00e9'", { v: "e\u0301" }, false],
    ["v = 'o''clock'", { v: "o'clock" }, true],
    ['v = "say ""hi"" o\'clock"', { v: 'say "hi" o\'clock' }, true],
    ["v = 'C:\\new\\'", { v: "C:\\new\\" }, true],
  ]);
});

describe("BETWEEN includes both ends, and is two comparisons", () => {
  examples([
    ["v BETWEEN 2 AND 4", { v: 2 }, true],
    ["v BETWEEN 2 AND 4", { v: 4 }, true],
    ["v BETWEEN 2 AND 4", { v: 4.001 }, false],
    ["v NOT BETWEEN 2 AND 4", { v: 1 }, true],
    ["v BETWEEN 4 AND 2", { v: 3 }, false],
    ["v BETWEEN 'b' AND 'd'", { v: "cat" }, true],
    ["3 BETWEEN low AND high", { low: 1, high: 3 }, true],
    ["v BETWEEN 2 AND high", { v: 3 }, UNKNOWN],
    ["v NOT BETWEEN 2 AND high", { v: 1 }, true],
    ["5 NOT BETWEEN low AND 4", {}, true],
  ]);
});

describe("arithmetic", () => {
  examples([
    ["price * qty > 1000", { price: 50, qty: 21 }, true],
    ["bid >= ask", { bid: 3, ask: 4 }, false],
    ["v + 2 * 3 = 7", { v: 1 }, true],
    ["(v + 2) * 3 = 9", { v: 1 }, true],
    ["v - 2 - 3 = 5", { v: 10 }, true],
    ["v - (w - 3) = 11", { v: 10, w: 2 }, true],
    ["v / 4 / 2 = 1.25", { v: 10 }, true],
    ["v % 3 = -1", { v: -7 }, true],
    ["-v - -1 = -(1 + 1)", { v: 3 }, true],
    ["v % 2 IN (0, 5)", { v: -4 }, true],
    ["v + 0.2 + 0.3 = v + (0.2 + 0.3)", { v: 0.1 }, false],
    ["v + 1 > 0", { v: "1" }, UNKNOWN],
    ["v + 1 != 0", { v: true }, UNKNOWN],
    ["v + 'x' = 'xx'", { v: "x" }, UNKNOWN],
    ["1 / v > 0", { v: 0 }, UNKNOWN],
    ["NOT v % 0 = 0", { v: 1 }, UNKNOWN],
    ["v * v > 0", { v: 1e200 }, UNKNOWN],
    ["v < 1 / 0", { v: 1 }, UNKNOWN],
  ]);
});

describe("presence tests are never unknown", () => {
  const EVENTS = [{}, { v: null }, { v: 0 }, { v: "" }, { v: false }, { v: [] }, { v: {} }];

  it.each([
    ["EXISTS v", "-++++++"],
    ["EXISTS(v)", "-++++++"],
    ["NOT EXISTS v", "+------"],
    ["v IS NULL", "++-----"],
    ["v IS NOT NULL", "--+++++"],
    ["v IS NUMBER", "--+----"],
    ["v IS NOT NUMBER", "++-++++"],
    ["v IS STRING", "---+---"],
    ["v IS BOOLEAN", "----+--"],
  ])("%s on nothing, null, 0, '', false, [] and {} is %s", (filter, signs) => {
    expect(EVENTS.map((event) => truth(filter, event))).toEqual([...signs].map((s) => s === "+"));
  });

  examples([
    ["kind = 'job' AND NOT EXISTS error", { kind: "job" }, true],
    ["kind = 'job' AND NOT EXISTS error", { kind: "job", error: null }, false],
    ["kind = 'job' OR owner IS NULL", {}, true],
  ]);
});
