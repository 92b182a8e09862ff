import { describe, expect, it } from "vitest";
import { refusal } from "../support/verdicts.ts";

/** A ^ marks the position that the error must give, and is not part of the filter. */
function expectRefusal(marked: string, hint: string, params?: unknown) {
  const position = marked.indexOf("^");
  const error = refusal(marked.replace("^", ""), params);
  expect(error).toMatchObject({ name: "FilterError", position });
  expect(error?.message).toContain(hint);
  expect(error?.message).toContain(`(at position ${position})`);
}

describe("what cannot be meant is refused with a position and a hint", () => {
  it.each([
    ["owner = ^NULL", "IS NULL"],
    ["owner != ^null", "IS NOT NULL"],
    ["owner IN (1, ^NULL)", "IS NULL"],
    ["content^-type = 'x'", "backticks"],
    ["EXISTS content^-type", "backticks"],
    ["day = 2024^-01-01", "in quotes"],
    ["total ^-1 > 0", "spaces"],
    ["^\"state\" = 'x'", "bare or in backticks"],
    ["ok AND ^1 + 1 = 2", "no field"],
    ["^'x' IN ('x')", "no field"],
    ["^\"name\" LIKE 'x%'", "needs a field"],
    ["state = ^‘x’", "Curly quotes"],
    ["state = ^“x”", "Curly quotes"],
    ["name ^MATCHES 'x'", "The operators are"],
    ["(name ^MATCHES 'x')", "The operators are"],
    ["name =^~ 'x'", "no regular expressions"],
    ["a ^& b", "AND or &&"],
    ["a ^| b", "OR or ||"],
    ["a < b ^< c", "Expected an operator"],
    ["a ==^= 1", "a field or a value"],
    ["^LOWER(name) = 'x'", 'Unknown function "LOWER"'],
    ['^{"a": [1]}', "JSON object"],
    ["^", "leave it out"],
    ["  ^", "empty"],
    ["a = ^", "the end of the filter"],
    ["a = 1 AND ^", "the end of the filter"],
    ["a = ^'open", "never closed"],
    ["^`open = 1", "never closed"],
    ["(a = 1^", "to close the ( at position 0"],
    ["a = 1^)", "Expected an operator"],
    ["a = ^12px", "Malformed number"],
    ["a = ^1.2.3", "Malformed number"],
    ["a = ^1e999", "too large"],
    ["'😀' = a ^# b", "Unexpected character"],
    ["^in = 1", "backticks"],
    ["^@type = 1", "`@type`"],
    ["a. ^= 1", "a name after the dot"],
    ["a[^-1] = 1", "an index from 0"],
    ["a[^1.5] = 1", "an index from 0"],
    ["a[^'b'] = 1", "a.`the key`"],
    ["a IN ^1", "to open the list"],
    ["a IN (^)", "a value"],
    ["a IN (^red)", "in quotes"],
    ["a BETWEEN 1 ^OR 2", "AND after the lower bound"],
    ["a NOT ^= 1", "after NOT"],
    ["a IS ^TRUE", "Compare with ="],
    ["a STARTS ^'x'", "WITH"],
    ["a LIKE ^5", "needs a string"],
    ["a LIKE ^'x\\'", "backslash"],
    ["^a + 1", "not a condition"],
    ["ok AND ^'x'", "not a condition"],
    ["a = ^(b = 1)", "This is a condition"],
    ["AT_LEAST(^1.5, a, b)", "whole number"],
    ["AT_LEAST(^-1, a)", "whole number"],
    ["AT_LEAST(^1)", "then conditions"],
    ["NEAR(lat, lon, 1, 2^)", "radius"],
    ["ANY items ^price > 1", "Expected ("],
    ["^ANY LEAF a[0] (TRUE)", "names only"],
    ["^a[*] + b[*] = c[*]", "two separate arrays"],
  ])("%s: %s", (marked, hint) => {
    expectRefusal(marked, hint);
  });

  it.each([
    ["a = ^$x", undefined, 'Give "x" in params'],
    ["a = ^$x", { X: 1 }, "has no value"],
    ["a = ^$toString", {}, "has no value"],
    ["a = ^$length", [1], "has no value"],
    ["a = ^$ x", { x: 1 }, "a parameter name"],
    ["a = ^$x", { x: null }, "is null"],
    ["a = ^$x", { x: {} }, "is an object"],
    ["a = ^$x", { x: [1] }, "can only follow IN"],
    ["a = ^$x", { x: Number.POSITIVE_INFINITY }, "not a finite number"],
    ["a IN ^$x", { x: [1, [2]] }, "A member of $x"],
  ])("%s with %j: %s", (marked, params, hint) => {
    expectRefusal(marked, hint, params);
  });

  it.each([[null], [5], [true], [["a = 1"]]])("%j is no filter at all", (source) => {
    expect(refusal(source)?.message).toContain("a string or a JSON object");
  });
});
