import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { evaluate, Matcher } from "../../shared/matcher/index.ts";

const ROW = /^\| (`+) ?(.+?) ?\1 \| `(\{.*?\})` \| `(\{.*?\})` \|/gm;
const page = readFileSync(new URL("../../docs/filters.md", import.meta.url), "utf8");
const examples = [...page.matchAll(ROW)].map((row) => row.slice(2));

it("the manual's filter examples are all found", () => {
  expect(examples).toHaveLength(page.match(/^\|.*\}` \|/gm).length);
});

it.each(examples)("the manual is right that %s matches %s and not %s", (text, ...events) => {
  const filter = text.startsWith("{") ? JSON.parse(text) : text;
  const matcher = new Matcher();
  matcher.add(1, filter);
  expect(events.map((event) => evaluate(filter, JSON.parse(event)))).toEqual([true, false]);
  expect(events.map((event) => matcher.match(JSON.parse(event)))).toEqual([[1], []]);
});
