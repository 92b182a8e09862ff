import { inspect } from "node:util";
import { describe, expect, it } from "vitest";
import { Random, times } from "../../../harness/random.ts";
import { compile, compileCanonical, parse } from "../../../shared/filter/compile.ts";
import { truthOf } from "../../../shared/filter/evaluate.ts";
import { normalize } from "../../../shared/filter/normalize.ts";
import { print } from "../../../shared/filter/print.ts";
import { EntryIndex } from "../../../shared/matcher/entry-index.ts";
import { randomEvent } from "../support/events.ts";
import { randomSpelling, randomText } from "../support/grammar.ts";
import { randomPattern } from "../support/patterns.ts";
import { canonical } from "../support/verdicts.ts";

/** Fails unless `rewrite` keeps every truth value. Returns the share that each value had. */
function compareTruths(makeSource, rewrite) {
  const random = new Random(1);
  const events = times(200, () => randomEvent(random));
  const truths = times(700, () => makeSource(random)).flatMap((source) => {
    const [written, rewritten] = [parse(source), rewrite(source)];
    return times(30, () => {
      const event = random.pick(events);
      const truth = truthOf(written, { value: event });
      if (truthOf(rewritten, { value: event }) === truth) return truth;
      return expect.fail(inspect({ source, as: print(rewritten), event }, { depth: null }));
    });
  });
  const share = (value) => truths.filter((truth) => truth === value).length / truths.length;
  return { true: share(true), false: share(false), unknown: share(undefined) };
}

const REWRITES = [
  ["the normal form", compile],
  ["canonical text read back", (source) => compileCanonical(canonical(source))],
  ["the printed tree read back", (source) => compileCanonical(print(parse(source)))],
];

describe.each(REWRITES)("%s", (_name, rewrite) => {
  it("keeps all three truth values of a text filter", () => {
    const shares = compareTruths((random) => randomText(random), rewrite);
    expect(Math.min(shares.true, shares.false, shares.unknown)).toBeGreaterThan(0.15);
  });

  it("keeps the verdict of a pattern, which is never unknown", () => {
    const shares = compareTruths((random) => randomPattern(random), rewrite);
    expect(Math.min(shares.true, shares.false)).toBeGreaterThan(0.1);
    expect(shares.unknown).toBe(0);
  });
});

describe.each([
  ["text", (random) => randomText(random)],
  ["a pattern", (random) => randomPattern(random)],
])("the canonical text of %s", (_name, makeSource) => {
  it("parses back to itself", () => {
    const random = new Random(2);
    const texts = times(1500, () => {
      const filter = compile(makeSource(random));
      const text = print(filter);
      expect(print(compileCanonical(text))).toBe(text);
      expect(print(normalize(filter))).toBe(text);
      return text;
    });
    expect(new Set(texts).size).toBeGreaterThan(900);
  });
});

describe("filters that differ in order, case and synonyms", () => {
  it("have one canonical text and one entry", () => {
    const random = new Random(3);
    const index = new EntryIndex();
    let differing = 0;
    for (let i = 0; i < 1500; i++) {
      const spell = randomSpelling(random, random.int(0, 4));
      const [one, other] = [spell(random), spell(random)];
      if (one !== other) differing++;
      expect(canonical(other), `${one}\n${other}`).toBe(canonical(one));
      expect(index.acquire(compile(other)), one).toBe(index.acquire(compile(one)));
    }
    expect(differing).toBeGreaterThan(1200);
  });

  it("have one canonical text when they are patterns with shuffled lists", () => {
    const random = new Random(4);
    const shuffle = (value, key = "") => {
      if (typeof value !== "object" || value === null || key === "numeric") return value;
      if (Array.isArray(value)) return random.shuffled(value.map((item) => shuffle(item)));
      const entries = Object.entries(value).map(([name, inner]) => [name, shuffle(inner, name)]);
      // A dotted key can repeat a nested path, and then the later one counts.
      const isOrdered = entries.some(([name]) => name.includes("."));
      return Object.fromEntries(isOrdered ? entries : random.shuffled(entries));
    };
    let differing = 0;
    for (const pattern of times(1500, () => randomPattern(random))) {
      const shuffled = shuffle(pattern);
      if (JSON.stringify(shuffled) !== JSON.stringify(pattern)) differing++;
      expect(canonical(shuffled), JSON.stringify([pattern, shuffled])).toBe(canonical(pattern));
    }
    expect(differing).toBeGreaterThan(800);
  });
});
