import { describe, expect, it } from "vitest";
import { times } from "../../../harness/random.ts";
import { compile, compileCanonical } from "../../../shared/filter/compile.ts";
import { print } from "../../../shared/filter/print.ts";
import { conjunctionsOf, plan } from "../../../shared/matcher/plan/plan.ts";
import { CheckedSet, NOTHING_HELD } from "../support/checked-set.ts";
import { canonical, refusal, truth } from "../support/verdicts.ts";

function nest(levels, wrap, core) {
  let nested = core;
  for (let i = 0; i < levels; i++) nested = wrap(nested, i);
  return nested;
}

const list = (count, make, separator) => times(count, make).join(separator);
const numbers = (count) => times(count, (i) => i);
const fields = (count, test) => Object.fromEntries(times(count, (i) => [`f${i}`, test]));
const stars = (count) => "[*]".repeat(count);

describe("a filter is accepted at a limit and refused one past it", () => {
  it.each([
    ["bytes", 16_384, (n) => `a = '${"x".repeat(n - 6)}'`, "16384 bytes"],
    [
      "bytes of UTF-8",
      16_384,
      (n) => `a = '${"€".repeat(5000)}${"x".repeat(n - 15_006)}'`,
      "16384 bytes",
    ],
    ["bytes of a pattern", 16_384, (n) => ({ a: ["x".repeat(n - 10)] }), "16384 bytes"],
    ["bytes, mostly of a key", 16_384, (n) => ({ ["k".repeat(n - 8)]: [1] }), "16384 bytes"],
    ["parentheses", 32, (n) => nest(n, (inner) => `(${inner})`, "a = 1"), "32 levels"],
    [
      "parentheses around a negative number",
      32,
      (n) => nest(n, (inner) => `(${inner})`, "a = -1"),
      "32 levels",
    ],
    ["NOTs", 32, (n) => `${"NOT ".repeat(n)}a`, "32 levels"],
    ["signs", 32, (n) => `${"-".repeat(n)}a = 1`, "32 levels"],
    ["nested ANYs", 32, (n) => nest(n, (inner) => `ANY a (${inner})`, "b"), "32 levels"],
    ["nested keys", 32, (n) => nest(n, (inner) => ({ a: inner }), [1]), "32 levels"],
    ["dotted keys", 32, (n) => ({ [list(n, () => "a", ".")]: [1] }), "32 levels"],
    ["conditions", 256, (n) => list(n, (i) => `f${i} = 1`, " OR "), "256 conditions"],
    ["BETWEENs", 256, (n) => list(n, (i) => `f${i} BETWEEN 1 AND 2`, " AND "), "256 conditions"],
    ["fields of a pattern", 256, (n) => fields(n, [1, 2]), "256 conditions"],
    [
      "operators of a pattern",
      256,
      (n) => ({ a: times(n, (i) => ({ prefix: `${i}` })) }),
      "256 conditions",
    ],
    ["set members", 2000, (n) => `a IN (${numbers(n)})`, "2000 set members"],
    [
      "members of two sets",
      2000,
      (n) => `a IN (${numbers(n - 2)}) OR b IN (1, 2)`,
      "2000 set members",
    ],
    ["values of a pattern", 2000, (n) => ({ a: numbers(n) }), "2000 set members"],
    [
      "values of anything-but",
      2000,
      (n) => ({ a: [{ "anything-but": numbers(n) }] }),
      "2000 set members",
    ],
    ["arithmetic operators", 256, (n) => `a${" + b".repeat(n)} BETWEEN 1 AND 2`, "256 arithmetic"],
    ["steps of a path", 64, (n) => `a${stars(n - 1)} = 1`, "64 steps"],
    [
      "steps of nested ANYs",
      64,
      (n) => `ANY a${stars(39)} (ANY b${stars(n - 41)} (c))`,
      "64 steps",
    ],
  ])("%s: %i", (_name, limit, make, message) => {
    expect(truth(make(limit), {})).not.toBe(true);
    expect(refusal(make(limit + 1))?.message).toContain(message);
  });

  it("members and characters that come from parameters", () => {
    expect(truth("a IN $list", { a: 1999 }, { list: numbers(2000) })).toBe(true);
    expect(refusal("a IN $list", { list: numbers(2001) })?.message).toContain("2000 set members");
    const params = { text: "x".repeat(65_536), one: "x" };
    expect(truth("a = $text OR b = $text", { b: params.text }, params)).toBe(true);
    expect(refusal("a = $text OR b = $text OR c = $one", params)?.message).toContain("characters");
  });

  it("but depth is not summed over siblings", () => {
    expect(refusal(list(100, (i) => `(ANY f${i}.list (NOT x))`, " AND "))).toBeUndefined();
  });
});

describe("the hardest filters within the limits stay small", () => {
  const pair = (inner, i) => `TRUE XOR (${inner}) AND p${i} XOR (${inner}) AND q${i}`;
  const crossed = (inner, i) => ({ $or: [inner, { b: { y: [i] } }], a: { [`z${i}`]: [1] } });

  it.each([
    ["nested XOR", nest(32, (inner, i) => `a${i} XOR b${i} AND (${inner})`, "z")],
    ["nested negated XOR", nest(32, (inner, i) => `NOT a${i} XOR b${i} AND (${inner})`, "z")],
    ["a balanced tree of negated XOR", nest(5, pair, "z")],
    ["one long XOR", list(256, (i) => `f${i}`, " XOR ")],
    ["nested AT_LEAST", nest(16, (inner, i) => `NOT AT_LEAST(2, a${i}, b${i}, ${inner})`, "z")],
    ["half of 256 conditions", `AT_LEAST(128, ${list(256, (i) => `f${i}`, ", ")})`],
    ["NOT over AND and OR", nest(16, (inner, i) => `NOT (a${i} OR b${i} AND ${inner})`, "z")],
    ["128 ANDed ORs", list(128, (i) => `(a${i} OR b${i})`, " AND ")],
    ["ORs inside nested ANYs", nest(32, (inner, i) => `ANY a (x${i} OR ${inner})`, "z")],
    [
      "the deepest quantifiers",
      `ANY a${stars(63)} (${nest(31, (inner) => `ANY @ (${inner})`, `a${stars(63)} = b${stars(63)}`)})`,
    ],
    ["nested $or that shares keys", nest(9, crossed, { a: { x: [1] } })],
  ])("%s", (_name, source) => {
    const text = canonical(source);
    expect(text.length).toBeLessThan(10 * JSON.stringify(source).length);
    expect(print(compileCanonical(text))).toBe(text);
    expect(conjunctionsOf(plan(compile(source))).length).toBeLessThanOrEqual(512);
    const set = new CheckedSet();
    set.add(0, source);
    set.check({ a: 1, z: true });
    set.removeAll();
    expect(set.statistics.held).toEqual(NOTHING_HELD);
  });
});

describe("input far past the limits is refused, and does not overflow the stack", () => {
  it.each([
    ["parentheses", "(".repeat(16_000)],
    ["NOTs", `${"!".repeat(16_000)}a`],
    ["signs", `a = ${"-".repeat(16_000)}1`],
    ["a sum", `a${"+1".repeat(8000)} > 0`],
    ["ANYs over long paths", nest(32, (inner) => `ANY a${stars(63)} (${inner})`, "z")],
    [
      "ANYs over dotted keys",
      nest(31, (inner, i) => `ANY BRANCH \`${".".repeat(i)}\` (${inner})`, "z"),
    ],
    ["many arrays in one sum", `${list(80, (i) => `a${i}${stars(63)}`, "+")} > 0`],
    ["objects", nest(50_000, (inner) => ({ a: inner }), [1])],
    ["arrays", { a: nest(50_000, (inner) => [inner], 1) }],
    ["$or", nest(50_000, (inner) => ({ $or: [inner, { b: [1] }] }), { a: [1] })],
    ["operators", { a: [nest(50_000, (inner) => ({ "anything-but": inner }), 1)] }],
  ])("%s", (_name, source) => {
    expect(refusal(source)?.name).toBe("FilterError");
  });

  it("a huge key, before the tests under it are read", () => {
    const source = { ["k".repeat(400_000)]: { unread: "not a list" } };
    expect(refusal(source)?.message).toContain("16384 bytes");
  });

  it("an $or whose alternatives would each copy many tests", () => {
    const $or = times(100, (i) => ({ [`f${i}`]: { x: [1] } }));
    expect(refusal({ $or, ...fields(100, { y: [1] }) })?.message).toContain(
      "too complex: it expands to more than 1024 tests",
    );
  });
});
