import { inspect } from "node:util";
import { describe, expect, it } from "vitest";
import { Random, times } from "../../../harness/random.ts";
import { compileCanonical } from "../../../shared/filter/compile.ts";
import { print } from "../../../shared/filter/print.ts";
import { evaluate, Matcher } from "../../../shared/matcher/index.ts";
import { randomEvent, randomScalar } from "../support/events.ts";
import { randomText } from "../support/grammar.ts";
import { randomPattern } from "../support/patterns.ts";
import { canonical, refusal } from "../support/verdicts.ts";

const PARAMS = { one: 1, text: "a%", list: [1, "a"], none: [], nothing: null };
const TOKENS =
  `a b n s @ . [ ] [*] [0] ( ) ( ) , = != < >= + - * / % ! && || AND OR XOR NOT IN BETWEEN
  LIKE ILIKE STARTS ENDS WITH CONTAINS CIDR IS NULL NUMBER EXISTS ANY LEAF BRANCH AT_LEAST NEAR WITHIN
  TRUE FALSE 0 1 .5 200 1e308 1e999 '' 'a' '%_' '\\' '::/0' " ' \` \`\` $ $one $text $list $none
  $nothing`.split(/\s+/);
const PATTERN_WORDS = `a b a.b . $or __proto__ exists prefix suffix equals-ignore-case wildcard
  anything-but numeric cidr > <= = * a*\\ 10.0.0.0/8`.split(/\s+/);

function soup(random: Random): string {
  const tokens = random.list(0, 5, () => random.pick(TOKENS));
  return random.pick(["", "a ", "a = "]) + tokens.join(random.pick([" ", " ", ""]));
}

function mutant(random: Random): string {
  const tokens = randomText(random, random.int(0, 2)).split(/(?<=[ (,])|(?=[),])/);
  const added = random.list(
    0,
    2,
    () =>
      `${random.either(
        () => random.pick(TOKENS),
        () => random.pick(tokens),
      )} `,
  );
  return tokens.toSpliced(random.int(0, tokens.length), random.int(0, 2), ...added).join("");
}

function unicode(random: Random): string {
  const char = () =>
    String.fromCodePoint(random.int(0, random.pick([0x7f, 0x7ff, 0xffff, 0x10ffff])));
  const text = random.list(0, 4, char).join("");
  return random.pick([text, `${text} = 1`, `a.${text}`, `\`${text}\``, `s ILIKE '${text}%'`]);
}

function json(random: Random, depth: number): unknown {
  const word = () => random.pick(PATTERN_WORDS);
  if (depth === 0)
    return random.either<unknown>(
      word,
      word,
      () => randomScalar(random),
      () => null,
    );
  const inner = () => json(random, random.int(0, depth - 1));
  if (random.chance(0.5)) return random.list(0, 3, inner);
  return Object.fromEntries(random.list(0, 2, () => [word(), inner()]));
}

function damaged(random: Random, value: unknown): unknown {
  if (random.chance(0.08)) return json(random, random.int(0, 2));
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => damaged(random, item));
  return Object.fromEntries(Object.entries(value).map(([key, v]) => [key, damaged(random, v)]));
}

describe("random input is either refused with a FilterError or works throughout", () => {
  it.each([
    ["token soup", soup],
    ["valid filters with a few tokens changed", mutant],
    ["arbitrary Unicode", unicode],
    ["arbitrary JSON", (random) => ({ a: json(random, random.int(1, 4)) })],
    [
      "valid patterns with a few values changed",
      (random) => damaged(random, randomPattern(random)),
    ],
  ])("%s", (_name, make) => {
    const random = new Random(1);
    const events = times(50, () => randomEvent(random));
    const matcher = new Matcher();
    const runs = 2500;
    let accepted = 0;
    for (const source of times(runs, () => make(random))) {
      const error = refusal(source, PARAMS);
      if (error) {
        const isPlaced = typeof source !== "string" || error.position! <= source.length;
        if (!isPlaced) expect.fail(`No position for ${inspect(source)}`);
        continue;
      }
      accepted++;
      const text = canonical(source, PARAMS);
      expect(print(compileCanonical(text))).toBe(text);
      matcher.add("only", source, PARAMS);
      const event = random.pick(events);
      expect(matcher.match(event).length === 1, text).toBe(evaluate(source, event, PARAMS));
    }
    expect(accepted / runs).toBeGreaterThan(0.04);
    expect(accepted / runs).toBeLessThan(0.8);
  });
});
