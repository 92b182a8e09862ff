import { describe, expect, it } from "vitest";
import { Random, times } from "../../../harness/random.ts";
import { printOperand } from "../../../shared/filter/print.ts";
import { read } from "../../../shared/filter/scope.ts";
import { field } from "../../../shared/filter/tree.ts";
import { Projection } from "../../../shared/protocol/projection.ts";
import { AWKWARD_KEYS, KEYS, randomEvent } from "../support/events.ts";

describe("select", () => {
  it.each([
    ["a", '{"a":{"b":1.0},"c":2}', '{"a":{"b":1.0}}'],
    ["c a.b a", '{"a":{"b":1,"x":2},"c":null}', '{"a":{"b":1,"x":2},"c":null}'],
    ["a.b", '{"a":{"c":1},"b":2}', "{}"],
    ["a.b", '{"a":[{"b":1}],"a.b":2}', "{}"],
    ["`a.b`", '{"a":{"b":1},"a.b":2}', '{"a.b":2}'],
    ["a[1]", '{"a":[1,[2],3]}', '{"a":[null,[2]]}'],
    ["a[5]", '{"a":[1]}', "{}"],
    ["a[*].b", '{"a":[{"b":1,"c":2},{"c":3},4]}', '{"a":[{"b":1},null,null]}'],
    ["a[*].b a[0].c", '{"a":[{"b":1,"c":2},{"b":3,"c":4}]}', '{"a":[{"b":1,"c":2},{"b":3}]}'],
    ["a[*].b", '{"a":{"b":1,"c":2}}', '{"a":{"b":1}}'],
    ["a[*]", '{"a":[]}', '{"a":[]}'],
    ["é", '{"x":"\\",\\\\","\\u00e9":"}],"}', '{"\\u00e9":"}],"}'],
    ["__proto__.a", '{"__proto__":{"a":1,"b":2}}', '{"__proto__":{"a":1}}'],
  ])("%s of %s is %s", (paths, event, selected) => {
    expect(new Projection(paths.split(" ")).apply(event)).toBe(selected);
  });

  it("keeps the value at each of its paths, and no key that none of them names", () => {
    const random = new Random(1);
    const step = () => random.pick([...KEYS, ...KEYS, 0, 1, random.pick(AWKWARD_KEYS)]);
    let found = 0;
    for (const text of times(3000, () => JSON.stringify(randomEvent(random)))) {
      const paths = random.list(1, 3, () => field([random.pick(KEYS), ...random.list(0, 2, step)]));
      const selected = JSON.parse(
        new Projection(paths.map((path) => printOperand(path))).apply(text),
      );
      for (const path of paths) {
        const value = read(path, { value: JSON.parse(text) });
        if (value === undefined) continue;
        found++;
        expect(read(path, { value: selected })).toEqual(value);
      }
      expect(paths.map(({ steps }) => steps[0])).toEqual(
        expect.arrayContaining(Object.keys(selected)),
      );
    }
    expect(found).toBeGreaterThan(1000);
  });
});
