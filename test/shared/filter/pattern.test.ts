import { describe, expect, it } from "vitest";
import { times } from "../../../harness/random.ts";
import { refusal, truth } from "../support/verdicts.ts";

const ABSENT = [{ exists: false }];

function examples(rows) {
  it.each(rows)("%j on %j is %s", (pattern, event, expected) => {
    expect(truth(pattern, event)).toBe(expected);
  });
}

describe("every key of a pattern must match", () => {
  examples([
    [{ a: [1], b: { c: [2] } }, { a: 1, b: { c: 2, d: 3 }, e: 4 }, true],
    [{ a: [1], b: { c: [2] } }, { a: 1, c: 2 }, false],
    [{ a: [1] }, { A: 1 }, false],
    [{ b: { c: [2] } }, { b: '{"c": 2}' }, false],
    [{ b: { c: ABSENT } }, {}, true],
    [{ b: { c: ABSENT } }, { b: 5 }, true],
    [{ prefix: { exists: [1] } }, { prefix: { exists: 1 } }, true],
    [{ constructor: [{ exists: true }] }, {}, false],
    [JSON.parse('{"__proto__": [1]}'), JSON.parse('{"__proto__": 1}'), true],
  ]);
});

describe("conditions under one array must be met by one element", () => {
  const fleet = [
    {
      flag: "NO",
      crew: [
        { rank: "mate", age: 30 },
        { rank: "cook", age: 50 },
      ],
    },
    { flag: "SE", tons: 900, crew: [{ rank: "mate", age: 50 }] },
  ];

  it.each([
    [{ flag: ["SE"] }, true],
    [{ flag: ["SE"], tons: [900] }, true],
    [{ flag: ["NO"], tons: [900] }, false],
    [{ flag: ["NO"], crew: { rank: ["cook"], age: [50] } }, true],
    [{ flag: ["NO"], crew: { rank: ["mate"], age: [50] } }, false],
    [{ flag: ["NO"], tons: ABSENT }, true],
    [{ flag: ["SE"], tons: ABSENT }, false],
    [{ tons: ABSENT }, false],
    [{ flag: ["NO"], $or: [{ tons: [900] }, { crew: { age: [30] } }] }, true],
    [{ flag: ["NO"], $or: [{ tons: [900] }, { crew: { age: [31] } }] }, false],
  ])("%j is %s", (inner, expected) => {
    expect(truth({ fleet: inner }, { fleet })).toBe(expected);
    expect(truth({ fleet: inner }, { fleet: [[], [fleet]] })).toBe(expected);
  });

  it("also when they are written with dots, or inside an $or further out", () => {
    expect(truth({ "fleet.flag": ["NO"], "fleet.tons": [900] }, { fleet })).toBe(false);
    const $or = [{ fleet: { tons: [900] } }, { port: ["Bergen"] }];
    expect(truth({ fleet: { flag: ["NO"] }, $or }, { fleet })).toBe(false);
    expect(truth({ fleet: { flag: ["SE"] }, $or }, { fleet })).toBe(true);
    expect(truth({ fleet: { flag: ["NO"] }, $or }, { fleet, port: "Bergen" })).toBe(true);
  });
});

describe("dotted keys equal nested ones", () => {
  const spellings = (v) => [
    { a: { b: { c: v } } },
    { "a.b": { c: v } },
    { a: { "b.c": v } },
    { "a.b.c": v },
  ];

  it.each(spellings([1]))("%j matches every spelling of the event", (pattern) => {
    expect(spellings(1).map((event) => truth(pattern, event))).toEqual([true, true, true, true]);
    expect(spellings(2).map((event) => truth(pattern, event))).not.toContain(true);
  });

  examples([
    [{ a: { b: [1], c: [2] } }, { "a.b": 1, "a.c": 2 }, true],
    [{ a: { b: [1], c: [2] } }, { "a.b": 1, a: { c: 2 } }, true],
    [{ a: { b: ABSENT } }, { "a.b": 1 }, false],
    [{ a: { b: [1] }, "a.b": [2] }, { a: { b: 2 } }, true],
    [{ a: { b: [1] }, "a.b": [2] }, { a: { b: 1 } }, false],
  ]);
});

describe("$or", () => {
  const either = [{ a: [1] }, { b: [2], c: [3] }];

  examples([
    [{ $or: either }, { a: 1 }, true],
    [{ $or: either }, { b: 2, c: 3 }, true],
    [{ $or: either }, { b: 2 }, false],
    [{ kind: ["x"], $or: either }, { a: 1 }, false],
    [{ inner: { $or: either } }, { inner: { a: 1 } }, true],
    [{ inner: { $or: either } }, { a: 1 }, false],
    [{ $or: [{ d: [4] }, { $or: either }] }, { a: 1 }, true],
    [{ $or: [{ a: [1] }, { a: ABSENT }] }, {}, true],
    [{ $or: ["x", { prefix: "y" }] }, { $or: "yes" }, true],
  ]);

  it("may give up to 1,000 combinations", () => {
    const choice = (count) => ({ $or: times(count, (i) => ({ [`k${i}`]: [i] })) });
    const event = { a: { k1: 1 }, b: { k2: 2 }, c: { k9: 9 } };
    expect(truth({ a: choice(10), b: choice(10), c: choice(10) }, event)).toBe(true);
    expect(refusal({ a: choice(10), b: choice(10), c: choice(11) })?.message).toContain("1000");
  });
});

describe("a pattern of the wrong shape is refused, with the place", () => {
  it.each([
    [{}, /empty object.*the top level/],
    [{ a: {} }, /empty object.*"a"/],
    [{ a: { b: [] } }, /empty list.*"a\.b"/],
    [{ a: "x" }, /found a string.*"a"/],
    [{ a: 7 }, /found a number/],
    [{ a: null }, /found null/],
    [{ a: { prefix: "x" } }, /"a\.prefix"/],
    [{ $or: [] }, /at least two/],
    [{ a: { $or: [{ b: [1] }] } }, /at least two.*"a"/],
    [{ $or: [{ a: [1] }, {}] }, /empty object/],
    [{ $or: [{ a: [1] }, { b: 2 }] }, /found a number.*"b"/],
  ])("%j", (pattern, message) => {
    expect(refusal(pattern)?.message).toMatch(message);
  });
});

it.each([
  [{ symbol: "ACME" }, '["ACME"]', { symbol: "ACME" }],
  [{ a: { b: 5 } }, "[5]", { a: { b: 5 } }],
  [{ a: false }, "[false]", { a: false }],
  [{ a: null }, "[null]", { a: null }],
  [{ $or: [{ a: 'x"y' }, { b: [1] }] }, '["x\\"y"]', { a: 'x"y' }],
  [{ a: { prefix: "AC" } }, '[{"prefix": "AC"}]', { a: "ACME" }],
  [{ a: { exists: true } }, '[{"exists": true}]', { a: 1 }],
  [{ a: { $lt: 20 } }, '[{"numeric": ["<", 20]}]', { a: 19 }],
  [{ a: [{ gte: 20 }] }, '[{"numeric": [">=", 20]}]', { a: 20 }],
  [{ a: { $ne: "x" } }, '[{"anything-but": "x"}]', { a: "y" }],
])("the pattern %j is refused with the advice %s, which works", (pattern, advice, event) => {
  expect(refusal(pattern)?.message).toContain(advice);
  const [[key, value]] = Object.entries(event);
  const path = typeof value === "object" && value ? `${key}.${Object.keys(value)}` : key;
  expect(truth({ [path]: JSON.parse(advice) }, event)).toBe(true);
});
