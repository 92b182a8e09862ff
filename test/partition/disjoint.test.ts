import { inspect } from "node:util";
import { expect, it } from "vitest";
import { Random, times } from "../../harness/random.ts";
import { areDisjoint } from "../../shared/covering/disjoint.ts";
import { compile } from "../../shared/filter/compile.ts";
import { matches } from "../../shared/filter/evaluate.ts";
import { print } from "../../shared/filter/print.ts";
import { randomEvent } from "../shared/support/events.ts";
import { randomSource } from "../shared/support/patterns.ts";

const bothWays = (a, b) => [
  areDisjoint(compile(a), compile(b)),
  areDisjoint(compile(b), compile(a)),
];

it.each([
  ["a = 1", "a = 2"],
  ["a IN (1, 2) AND b", "a > 2 AND c"],
  ["a BETWEEN 0 AND 5", "a > 5 OR a < 0"],
  ["a IS NUMBER", "a > '1'"],
  ["a IS NUMBER", "a CONTAINS 'x'"],
  ["a IS NUMBER", "a IS NULL"],
  ["NOT EXISTS a", "a = 1"],
  ["s STARTS WITH 'ab'", "s STARTS WITH 'ac'"],
  ["type = 'quote'", { type: ["halt"] }],
  ["a IS NUMBER", "a[*] = 'x'"],
  ["TRUE", "FALSE"],
])("%j rules out %j", (a, b) => {
  expect(bothWays(a, b)).toEqual([true, true]);
});

it.each([
  ["a >= 5", "a <= 5", { a: 5 }],
  ["a IS NUMBER", "a != 'x'", { a: 1 }],
  ["a[*] = 1", "a[*] = 2", { a: [1, 2] }],
  ["a.b = 1", { a: { b: [2] } }, { a: { b: 1 }, "a.b": 2 }],
  ["s STARTS WITH 'ab'", "s ILIKE 'A%'", { s: "ab" }],
  ["a IS NOT NUMBER", "a[*] = 1", { a: [1] }],
])("%j does not rule out %j", (a, b, event) => {
  expect([matches(compile(a), event), matches(compile(b), event)]).toEqual([true, true]);
  expect(bothWays(a, b)).toEqual([false, false]);
});

it("never says so of two filters that one event satisfies", () => {
  const random = new Random(12);
  const events = times(600, () => randomEvent(random));
  const filters = times(900, () => compile(randomSource(random))).map((filter) => ({
    filter,
    matched: new Set(events.filter((event) => matches(filter, event))),
  }));
  let disjoint = 0;
  for (const [i, a] of filters.entries()) {
    for (const b of filters.slice(0, i)) {
      if (!areDisjoint(a.filter, b.filter)) continue;
      if (a.matched.size > 0 && b.matched.size > 0) disjoint++;
      const [event] = a.matched.intersection(b.matched);
      if (event) expect.fail(inspect([print(a.filter), print(b.filter), event], { depth: null }));
    }
  }
  expect(disjoint).toBeGreaterThan(500);
});
