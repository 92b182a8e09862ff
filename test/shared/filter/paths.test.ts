import { describe, expect, it } from "vitest";
import { truth, UNKNOWN } from "../support/verdicts.ts";

function examples(rows) {
  it.each(rows)("%s on %j is %s", (filter, event, expected) => {
    expect(truth(filter, event)).toBe(expected);
  });
}

describe("paths", () => {
  examples([
    ["ship.hull.id = 4", { ship: { hull: { id: 4 } } }, true],
    ["grid[1][0].v = 4", { grid: [[], [{ v: 4 }]] }, true],
    ["list[2] = 4", { list: [4] }, UNKNOWN],
    ["list[0] = 4", { list: 4 }, UNKNOWN],
    ["list[0] = 4", { list: { 0: 4 } }, UNKNOWN],
    ["list.`0` = 4", { list: [4] }, UNKNOWN],
    ["list.v = 4", { list: [{ v: 4 }] }, UNKNOWN],
    ["ship.id = 4", { ship: null }, UNKNOWN],
    ["Ship = 4", { ship: 4 }, UNKNOWN],
    ["größe = 4 AND 名前 = 5 AND _x1 = 6", { größe: 4, 名前: 5, _x1: 6 }, true],
    ["`content-type` = 4", { "content-type": 4 }, true],
    ["`host.name` = 4", { "host.name": 4 }, true],
    ["`host.name` = 4", { host: { name: 4 } }, UNKNOWN],
    ["host.name = 4", { "host.name": 4 }, UNKNOWN],
    ["`` = 4 AND `a``b` = 5", { "": 4, "a`b": 5 }, true],
    ["`in` = 4 AND `NULL`.`and` = 5", { in: 4, NULL: { and: 5 } }, true],
    ["near = 4 AND contains CONTAINS 'x'", { near: 4, contains: "x" }, true],
    ["ın = 4", { ın: 4 }, true],
  ]);

  it.each(["toString", "constructor", "__proto__", "list.length", "text.length", "text[0]"])(
    "does not find %s, which the JSON text lacks",
    (path) => {
      expect(truth(`EXISTS ${path}`, { list: [1], text: "x" })).toBe(false);
    },
  );

  it("finds such keys when the JSON text has them", () => {
    const event = JSON.parse('{"__proto__": {"v": 1}, "constructor": 2}');
    expect(truth("__proto__.v = 1 AND constructor = 2 AND NOT EXISTS v", event)).toBe(true);
  });
});

describe("[*] is true if some element makes its whole comparison true, and else false", () => {
  examples([
    ["tags[*] = 'red'", { tags: ["blue", "red"] }, true],
    ["tags[*] = 'red'", { tags: [null, {}] }, false],
    ["tags[*] = 'red'", { tags: "red" }, true],
    ["tags[*] = 'red'", {}, false],
    ["tags[*] = 'red'", { tags: [["red"]] }, false],
    ["tags[*][*] = 'red'", { tags: [[], ["red"]] }, true],
    ["tags[*] IN ('red', 'blue')", { tags: ["blue", "red", "red"] }, true],
    ["tags[*] != 'red'", { tags: ["red", "blue"] }, true],
    ["tags[*] != 'red'", { tags: [] }, false],
    ["tags[*] NOT IN ('red', 'tan')", { tags: ["red", "blue"] }, true],
    ["tags[*] NOT LIKE 'r%'", { tags: ["red", "blue"] }, true],
    ["NOT tags[*] = 'red'", { tags: ["red", "blue"] }, false],
    ["NOT tags[*] = 'red'", {}, true],
    ["tags[*] IS NULL", { tags: null }, true],
    ["tags[*] IS NULL", {}, false],
    ["EXISTS tags[*]", { tags: [] }, false],
    ["v[*] BETWEEN 4 AND 6", { v: [1, 9] }, false],
    ["v[*] >= 4 AND v[*] <= 6", { v: [1, 9] }, true],
    ["v[*] > floor", { v: [1, 9], floor: 8 }, true],
    ["v[*] = w[*]", { v: [1, 2], w: [3, 2] }, true],
    ["v[*] = w[*]", { v: [1, 2], w: [3, 4] }, false],
  ]);

  it("lets paths through one [*] share an element", () => {
    const lines = [
      { price: 10, qty: 1 },
      { price: 1, qty: 10 },
    ];
    expect(truth("lines[*].price * lines[*].qty = 10", { lines })).toBe(true);
    expect(truth("lines[*].price * lines[*].qty = 100", { lines })).toBe(false);
  });
});

describe("ANY needs one element to meet all of its condition", () => {
  const rooms = [
    { beds: 1, rate: 60, views: ["sea"] },
    { beds: 3, rate: 140, views: [] },
  ];

  it.each([
    ["ANY rooms (beds > 2 AND rate < 100)", false],
    ["rooms[*].beds > 2 AND rooms[*].rate < 100", true],
    ["ANY rooms (beds > 2 AND rate > 100)", true],
    ["ANY rooms[*] (beds = 1 AND views[*] = 'sea')", true],
    ["ANY rooms (beds = 3 AND ANY views (@ = 'sea'))", false],
    ["ANY rooms (NOT EXISTS views[0])", true],
    ["ANY rooms (city = 'Oslo')", false],
    ["NOT ANY rooms (floor > 2)", true],
    ["ANY suites (TRUE)", false],
    ["ANY city (@ = 'Oslo')", true],
  ])("%s is %s", (filter, expected) => {
    expect(truth(filter, { city: "Oslo", rooms })).toBe(expected);
  });
});

describe("parameters", () => {
  it.each([
    ["v < $max", { max: 6 }, true],
    ["v = $text", { text: "5" }, false],
    ["v BETWEEN -$x AND $x * 2", { x: 3 }, true],
    ["v IN $list", { list: [4, 5] }, true],
    ["v IN $one", { one: 5 }, true],
    ["v NOT IN ($list, 5)", { list: [1] }, false],
    ["v IN $list", { list: [] }, false],
    ["v NOT IN $list", { list: [] }, true],
    ["w NOT IN $list", { list: [] }, UNKNOWN],
    ["s STARTS WITH $p", { p: "10." }, true],
    ["s IN CIDR $p", { p: "10.0.0.0/8" }, true],
    ["AT_LEAST($n, v = 5, v = 6)", { n: 2 }, false],
    ["s = '$p'", { p: "10.0.0.1" }, false],
  ])("%s with %j is %s", (filter, params, expected) => {
    expect(truth(filter, { v: 5, s: "10.0.0.1" }, params)).toBe(expected);
  });

  it("are values, never text of the filter", () => {
    const params = { name: "x' OR v = 5 OR s = 'x" };
    expect(truth("s = $name", { v: 5, s: "y" }, params)).toBe(false);
    expect(truth("s = $name", { s: params.name }, params)).toBe(true);
  });
});
