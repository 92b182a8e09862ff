import { expect, it } from "vitest";
import { costOf, isUnbounded } from "../../../shared/access/cost.ts";
import { compile } from "../../../shared/filter/compile.ts";

it.each([
  [undefined, 1],
  ["symbol = 'ACME' AND price < 20", 2],
  [{ symbol: ["ACME"], price: [{ numeric: ["<", 20] }] }, 4],
  ["room = 1 AND price * qty > 5", 5],
  ["room = 1 AND text CONTAINS 'x'", 105],
  ["room = 1 AND text LIKE '%a_b_c%'", 307],
  ["text CONTAINS 'x'", 504],
  ["items[*].price * items[*].qty > 5 AND room = 1", 205],
])("%j costs %i", (filter, cost) => {
  expect(costOf(compile(filter))).toBe(cost);
  expect(isUnbounded(compile(filter))).toBe(false);
});

it.each([
  "a[*] = b[*]",
  "NOT a[*] = b[*]",
  "ANY c (a[*] + b[*] > 1)",
  "AT_LEAST(2, a[*] = b[*], c = 1, d = 1)",
  "(a[*] < b[*]) XOR c",
])("%s has no bound", (filter) => {
  expect(costOf(compile(filter))).toBe(Number.POSITIVE_INFINITY);
  expect(isUnbounded(compile(filter))).toBe(true);
});
