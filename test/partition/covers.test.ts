import { describe, expect, it } from "vitest";
import { pad } from "../../durable-objects/broker/partition/text/padding.ts";
import { outlineOf, union } from "../../durable-objects/broker/partition/text/summary/outline.ts";
import { filterOfOutline } from "../../durable-objects/broker/partition/text/summary/outline-filter.ts";
import { Random, times } from "../../harness/random.ts";
import { covers } from "../../shared/covering/covers.ts";
import { compile, compileCanonical } from "../../shared/filter/compile.ts";
import { matches } from "../../shared/filter/evaluate.ts";
import { print } from "../../shared/filter/print.ts";
import { brokerWith } from "./support/broker.ts";
import { FAMILIES } from "./support/families.ts";

/** In each pair, the first is strictly wider. */
const WIDER = [
  ["TRUE", "a IS NULL"],
  ["a > 1", "a > 2"],
  ["a >= 1", "a > 1"],
  ["a < 'm'", "a <= 'c'"],
  ["a BETWEEN 0 AND 100", "a BETWEEN 10 AND 50 AND b = 1"],
  ["a > 1", "a IN (2, 3)"],
  ["a IN (1, 2, 3)", "a IN (1, 3)"],
  ["a != 1", "a > 1"],
  ["a NOT IN (1, 2)", "a NOT IN (1, 2, 3)"],
  ["a + b > 1", "b + a > 2"],
  ["a = 1 OR b = 2", "b = 2 AND c = 3"],
  ["a < 0 OR a > 5", "a IN (-1, 6)"],
  ["a > 0", "a = 1 AND b = 1 OR a = 2 AND c = 1"],
  ["EXISTS a", "a = 1"],
  ["a IS NOT NULL", "a LIKE '%x%'"],
  ["a IS NUMBER", "a > 3"],
  ["s STARTS WITH 'ab'", "s LIKE 'abc%d'"],
  ["s STARTS WITH 'ab'", "s = 'abc'"],
  ["s ENDS WITH '.md'", "s ENDS WITH 'E.md'"],
  ["s CONTAINS 'b'", "s STARTS WITH 'abc'"],
  ["s ILIKE 'AB%'", "s ILIKE 'abc%'"],
  ["s BETWEEN 'a' AND 'c'", "s STARTS WITH 'b'"],
  ["ip IN CIDR '10.0.0.0/8'", "ip IN CIDR '10.1.0.0/16'"],
  ["ip IN CIDR '10.0.0.0/8'", "ip = '10.1.2.3'"],
  ["tags[*] IN ('a', 'b')", "tags[*] = 'a' AND n = 1"],
  ["items[*].price > 5", "ANY items (price > 9 AND qty = 1)"],
  ["NOT tags[*] = 'a'", "NOT tags[*] = 'a' AND n = 1"],
  ["AT_LEAST(2, a > 0, b > 0, c > 0)", "a = 1 AND c = 1"],
  ["a > 0 OR b > 0", "AT_LEAST(2, a = 1, b = 1, c = 1)"],
  ["NEAR(lat, lon, 50, 8, 10000)", "NEAR(lat, lon, 50.01, 8, 1000)"],
  ["WITHIN(lat, lon, 49, 7, 51, 9)", "NEAR(lat, lon, 50, 8, 1000)"],
  ["WITHIN(lat, lon, 0, 170, 9, -170)", "WITHIN(lat, lon, 1, 175, 2, -175)"],
  ["lat > 40", "NEAR(lat, lon, 50, 8, 1000)"],
  [{ a: { b: [{ prefix: "x" }] } }, { a: { b: ["xy", "xz"] }, c: [1] }],
  [{ n: [{ numeric: [">", 0] }] }, { n: [{ numeric: [">", 1, "<", 5] }] }],
];

/** Each comes with an event that only the second matches. */
const LOOKALIKES = [
  ["a > 1 OR a <= 1", "b = 1", { b: 1 }],
  ["a != 1", "EXISTS a", { a: null }],
  ["a != 1", "NOT ANY a (@ = 1)", {}],
  ["a > 1", "a > '2'", { a: "3" }],
  ["EXISTS a", "a IS NOT NUMBER", {}],
  ["a = 1", "a[*] = 1", { a: [1] }],
  ["a[*] = 1", { a: [1] }, { a: [[1]] }],
  ["ANY a (@ > 1 AND @ < 3)", "a[*] > 1 AND a[*] < 3", { a: [0, 4] }],
  ["NOT a[*] > 1", "NOT a[*] > 2", { a: [2] }],
  ["s STARTS WITH 'a'", "s ILIKE 'a%'", { s: "A" }],
  ["s STARTS WITH 'a'", "s NOT LIKE 'ab%'", { s: "b" }],
  ["s <= 'ab'", "s STARTS WITH 'a'", { s: "ac" }],
  ["s > 'a'", "s STARTS WITH 'a'", { s: "a" }],
  ["a = 1", "AT_LEAST(2, a = 1, b = 1, c = 1)", { b: 1, c: 1 }],
  ["a = 1 OR b = 1", "AT_LEAST(2, a = 1, b = 1, c = 1, d = 1)", { c: 1, d: 1 }],
  ["lon >= 170", "WITHIN(lat, lon, 0, 175, 1, -175)", { lat: 0, lon: -179 }],
  ["NEAR(lat, lon, 0, 0, 9000)", "NEAR(lat, lon, 0, 0.05, 5000)", { lat: 0, lon: 0.09 }],
  ["NEAR(x, y, 0, 0, 9000)", "NEAR(lat, lon, 0, 0, 10)", { lat: 0, lon: 0 }],
];

describe("covers", () => {
  it.each(WIDER)("finds that %j covers %j, and not the reverse", (wide, narrow) => {
    expect(covers(compile(wide), compile(narrow))).toBe(true);
    expect(covers(compile(narrow), compile(wide))).toBe(false);
  });

  it.each(WIDER)("lets the table hold %j alone, and not %j", (wide, narrow) => {
    expect(brokerWith([wide, narrow]).table()).toEqual([print(compile(wide))]);
    expect(brokerWith([narrow, wide]).table()).toEqual([print(compile(wide))]);
  });

  it.each(LOOKALIKES)("denies that %j covers %j", (first, second, event) => {
    const [wide, narrow] = [compile(first), compile(second)];
    expect([matches(wide, event), matches(narrow, event)]).toEqual([false, true]);
    expect(covers(wide, narrow)).toBe(false);
  });
});

it("an outline keeps apart the ranges that different elements may meet", () => {
  const outline = outlineOf(compile("a[*] > 5 AND a[*] < 3"));
  expect(matches(filterOfOutline(outline), { a: [9, 0] })).toBe(true);
});

it("padding a box that spans most longitudes does not turn it inside out", () => {
  expect(print(pad(compile("WITHIN(lat, lon, 0, -150, 8, 150)")))).toBe(
    "WITHIN(lat, lon, -2, -180, 10, 180)",
  );
});

describe.each(FAMILIES)("among $name", (family) => {
  const random = new Random(7);
  const events = times(250, () => family.event(random));
  const filters = times(family === FAMILIES[0] ? 700 : 150, () => compile(family.filter(random)));
  const matched = filters.map((filter) => events.filter((event) => matches(filter, event)));

  /** Reads the filter back from text, as a Worker would. */
  function expectToMatchAll(wide, positions: number[]): void {
    const reread = compileCanonical(print(wide));
    const missed = positions.flatMap((i) => matched[i]).find((event) => !matches(reread, event));
    const texts = positions.map((i) => print(filters[i])).join(" | ");
    expect(missed, `${print(wide)} must cover ${texts}`).toBeUndefined();
  }

  it("covers never says yes wrongly", () => {
    let checked = 0;
    for (const [i, wide] of filters.entries()) {
      const accepted = new Set(matched[i]);
      for (const [j, narrow] of filters.entries()) {
        if (!covers(wide, narrow)) continue;
        checked += matched[j].length;
        if (matched[j].every((event) => accepted.has(event))) continue;
        expect.fail(`${print(wide)} does not cover ${print(narrow)}`);
      }
    }
    expect(checked).toBeGreaterThan(100);
  });

  it("padding only widens", () => {
    for (const [i, filter] of filters.entries()) expectToMatchAll(pad(filter), [i]);
  });

  it("a union of outlines holds all its filters", () => {
    for (const i of filters.keys()) {
      const positions = [i, ...random.list(0, 3, () => random.int(0, filters.length - 1))];
      const outline = positions.map((one) => outlineOf(filters[one])).reduce(union);
      expectToMatchAll(filterOfOutline(outline), positions);
    }
  });
});
