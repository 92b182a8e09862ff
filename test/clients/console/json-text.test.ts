import * as fc from "fast-check";
import { expect, it } from "vitest";
import { membersOf, tokensOf } from "../../../clients/console/json-text.ts";

const laidOut = (json, isIndented) =>
  [...tokensOf(json, isIndented)].map(({ text }) => text).join("");
const text = fc.string({ unit: fc.constantFrom(...'"\\{}[],: \na') });
const { value } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, text, fc.integer(), fc.constant(null), tie("container")),
  container: fc.oneof(fc.array(tie("value")), fc.dictionary(text, tie("value"))),
}));

it("indents as JSON.stringify does, whatever the strings hold", () => {
  fc.assert(
    fc.property(value, (one) => {
      expect(laidOut(JSON.stringify(one), true)).toBe(JSON.stringify(one, null, 2));
    }),
  );
});

it("finds the text of each member, with any white space around it", () => {
  const container = fc.oneof(fc.array(value), fc.dictionary(text, value));
  fc.assert(
    fc.property(container, fc.constantFrom(0, 2), (one, indent) => {
      const members = [...membersOf(` ${JSON.stringify(one, null, indent)}\n`)];
      expect(members.map(([key, json]) => [String(key), JSON.stringify(JSON.parse(json))])).toEqual(
        Object.entries(one).map(([key, member]) => [key, JSON.stringify(member)]),
      );
    }),
  );
  expect(membersOf("[ ]").size).toBe(0);
});

it("escapes the characters that would reorder a line", () => {
  expect(laidOut('{"\u202e":"\u2066é\u2028"}', false)).toBe('{"\\u202e": "\\u2066é\\u2028"}');
});
