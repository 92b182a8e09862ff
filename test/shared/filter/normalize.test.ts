import { describe, expect, it } from "vitest";
import { compile } from "../../../shared/filter/compile.ts";
import { EntryIndex } from "../../../shared/matcher/entry-index.ts";
import { canonical } from "../support/verdicts.ts";

function entriesOf(sources): Set<number> {
  const index = new EntryIndex();
  return new Set(sources.map((source) => index.acquire(compile(source))));
}

describe("spellings of one filter share a canonical text and an entry", () => {
  it.each([
    ["a = 1", "a==1.0", "1 = a", "((`a` = 10e-1))", "a IN (1, 1)", "NOT a <> 1", "a = 3 - 2"],
    ["a = 0", "a = -0", "a = 0 * -1"],
    ["a = 'it''s'", 'a = "it\'s"'],
    ["a = TRUE", "a", "!!a", "true = a"],
    ["a > 1", "1 < a", "NOT a <= 1"],
    ["a > a", "a < a", "NOT a >= a", "NOT a <= a"],
    ["a = 1 AND b = 2", "b = 2 && a = 1", "a = 1 and (b = 2 AND a = 1) AND TRUE"],
    ["a != 1 OR b != 2", "NOT (b = 2 AND a = 1)", "AT_LEAST(1, b != 2, a != 1)"],
    ["a >= 1 AND a <= 5", "a BETWEEN 1 AND 5", "5 >= a AND a >= 1"],
    ["a > 5 OR a < 1", "a NOT BETWEEN 1 AND 5"],
    ["a IN (1, 2, 'x')", "a in ('x', 2, 1, 2)", "a = 2 OR a IN ('x', 1)"],
    ["a NOT IN (1, 2)", "NOT a IN (2, 1)", "a != 2 AND a != 1"],
    ["a STARTS WITH 'x'", "a LIKE 'x%'", "a like 'x%%'"],
    ["a ENDS WITH 'x'", "a LIKE '%x'"],
    ["a CONTAINS '%'", "a LIKE '%\\%%'"],
    ["a LIKE 'x_%'", "a LIKE 'x%_'", "a LIKE '\\x%_%'"],
    ["a ILIKE 'ab%'", "a ILIKE 'AB%'"],
    ["a IN CIDR '10.0.0.0/8'", "a in cidr '10.9.8.7/8'"],
    ["a IN CIDR '2001:db8::/32'", "a IN CIDR '2001:0DB8:0:0::1/32'"],
    ["a IS NOT NULL", "NOT a IS NULL"],
    ["a * b > 6", "2 * 3 < b * a"],
    ["ANY a (@ = 1)", "a[*] = 1", "ANY a[*] (1 = @)"],
    ["ANY a (b = 1)", "a[*].b = 1"],
    ["b[*] = a[*]", "a[*] = b[*]"],
    ["a = 1 XOR b = 2", "b != 2 XOR a != 1", "NOT (a != 1 XOR b = 2)"],
    ["AT_LEAST(2, a = 1, b = 1, c = 1)", "NOT AT_LEAST(2, c != 1, b != 1, a != 1)"],
    ["TRUE", undefined, "a OR TRUE", "AT_LEAST(0, a)"],
    ["ANY LEAF a.b (@ IN (1, 2))", { a: { b: [1, 2] } }, { "a.b": [2, 1, 2] }],
  ])("%s", (text, ...others) => {
    expect(others.map((other) => canonical(other))).toEqual(others.map(() => text));
    expect(entriesOf([text, ...others]).size).toBe(1);
  });

  it("does not depend on whether a value came from a parameter", () => {
    expect(canonical("a < $x AND b IN $y", { x: 5, y: [2, 1] })).toBe("a < 5 AND b IN (1, 2)");
  });
});

describe("filters that look alike but differ stay apart", () => {
  it.each([
    ["a = 1", "a = '1'"],
    ["a = 'x'", "A = 'x'"],
    ["a.b = 1", "`a.b` = 1"],
    ["a[0] = 1", "a.`0` = 1"],
    ["a = TRUE", "a = `TRUE`"],
    ["a - b > 0", "b - a > 0"],
    ["a + b + c > 0", "a + (b + c) > 0"],
    ["a[*] != 1", "NOT a[*] = 1"],
    ["a[*] BETWEEN 1 AND 5", "a[*] >= 1 AND a[*] <= 5"],
    ["a OR NOT a", "TRUE"],
    ["AT_LEAST(2, a, a, b)", "AT_LEAST(2, a, b)"],
    ["a = 1", { a: [1] }],
  ])("%j and %j", (one, other) => {
    expect(canonical(one)).not.toBe(canonical(other));
    expect(entriesOf([one, other]).size).toBe(2);
  });
});
