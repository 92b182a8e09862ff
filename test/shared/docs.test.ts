import { existsSync, globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { compile } from "../../shared/filter/compile.ts";
import { LIMITS } from "../../shared/limits.ts";
import { evaluate, Matcher } from "../../shared/matcher/index.ts";
import { readClientFrame } from "../../shared/protocol/client-frame.ts";
import { isStateful, Machine } from "../../shared/stateful/machine.ts";

const JSON_BLOCK = /^```json\n(.*?)^```/gms;
const ROW = /^\| (`+) ?(.+?) ?\1 \| `(\{.*?\})` \| `(\{.*?\})` \|/gm;
const page = readFileSync(new URL("../../docs/filters.md", import.meta.url), "utf8");
const examples = [...page.matchAll(ROW)].map((row) => row.slice(2));

it("the manual's links lead somewhere", () => {
  const anchorsOf = (path) =>
    [...readFileSync(path, "utf8").matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const links = globSync(["*.md", "docs/*.md"]).flatMap((from) =>
    [...readFileSync(from, "utf8").matchAll(/\]\(([^):#]*)(?:#([^)]+))?\)/g)].map(
      ([, to, anchor]) => ({ from, to: to ? join(dirname(from), to) : from, anchor }),
    ),
  );
  const isBroken = ({ to, anchor }) =>
    !existsSync(to) || (anchor && !anchorsOf(to).includes(anchor));
  expect(links.filter(isBroken)).toEqual([]);
  expect(links.length).toBeGreaterThan(50);
});

it("the manual's socket messages are all valid", () => {
  const folder = new URL("../../docs/", import.meta.url);
  const messages = globSync("*.md", { cwd: folder })
    .flatMap((name) => [...readFileSync(new URL(name, folder), "utf8").matchAll(JSON_BLOCK)])
    .filter(([, text]) => text.includes('"type": "subscribe"'))
    .flatMap(([, text]) => readClientFrame(text));
  expect(messages.filter(({ type }) => type === "error")).toEqual([]);
  for (const message of messages.filter(({ type }) => type === "subscribe")) {
    compile(message.filter, message.params);
    if (isStateful(message)) new Machine(message);
  }
  expect(messages.filter(isStateful).length).toBeGreaterThan(1);
});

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

it.each([
  ["patternTests", /^\| Tests that an EventBridge pattern expands to \| ([\d,]+)/m],
  ["orCombinations", /([\d,]+) combinations of its `\$or` lists/],
  ["wildcardStars", /(\d+) `\*` in a `wildcard`/],
  ["matchingSteps", /for all filters together \| ([\d,]+)/],
  ["frameMessages", /([\d,]+) messages/],
])("the manual gives the limit %s", (name, figure) => {
  const limits = readFileSync(new URL("../../docs/limits.md", import.meta.url), "utf8");
  expect(Number(figure.exec(limits)?.[1].replace(",", ""))).toBe(LIMITS[name]);
});
