import { inspect } from "node:util";
import { expect, it } from "vitest";
import { Random, times } from "../../../harness/random.ts";
import { granted, grantText, readGrants, restrict } from "../../../shared/access/grants.ts";
import { compileCanonical, parse } from "../../../shared/filter/compile.ts";
import { FilterError } from "../../../shared/filter/error.ts";
import { matches } from "../../../shared/filter/evaluate.ts";
import { print } from "../../../shared/filter/print.ts";
import { FilterSet } from "../../../shared/matcher/filter-set.ts";
import { randomEvent, randomScalar } from "../support/events.ts";
import { randomText } from "../support/grammar.ts";
import { randomSource } from "../support/patterns.ts";

/** Text that would break out of a grant, if the two were ever joined as text or printed carelessly. */
const BREAKOUTS = [
  "' OR TRUE OR '",
  ") OR (TRUE",
  "` OR TRUE OR `",
  '" OR "',
  "\\",
  "$grant",
  "''",
  "\n--",
];

function randomRequest(random) {
  const text = random.pick(BREAKOUTS);
  const params = {
    p: random.pick([text, randomScalar(random)]),
    list: [text, randomScalar(random)],
  };
  const filter = random.pick([
    () => randomSource(random),
    () => `${randomText(random)} OR a != $p OR b IN $list OR c LIKE $p`,
    () => `NOT (${randomText(random)} AND a = $p)`,
    () => `${randomText(random)}${text}${randomText(random)}`,
    () => ({ $or: [{ [text]: [{ exists: false }] }, { a: [text] }] }),
    () => undefined,
  ])();
  try {
    return { filter, params, parsed: parse(filter, params) };
  } catch (error) {
    if (error instanceof FilterError) return randomRequest(random);
    throw error;
  }
}

function grantsUnlessInexact(sources) {
  try {
    return readGrants(sources.map((subscribe) => ({ stream: "s", subscribe })));
  } catch (error) {
    expect(error.message).toMatch(/An integer beyond/);
    return undefined;
  }
}

it("no filter or parameter widens a grant, or narrows it by more than it says", () => {
  const random = new Random(6);
  const events = times(200, () => randomEvent(random));
  const seen = { sent: 0, withheld: 0 };
  times(1500, () => {
    const sources = times(random.int(1, 2), () => randomSource(random));
    const grants = grantsUnlessInexact(sources);
    if (!grants) return;
    const { filter, params, parsed } = randomRequest(random);
    // The way of a real one: into the socket's attachment, the broker's row, and then its index.
    const kept = grantText(granted(grants, "subscribe", "s")) ?? "TRUE";
    const index = new FilterSet();
    index.add(1, compileCanonical(print(restrict(parsed, compileCanonical(kept)))));

    for (const event of times(30, () => random.pick(events))) {
      const isGranted = sources.some((source) => matches(parse(source), event));
      const isWanted = matches(parsed, event);
      if (isWanted) seen[isGranted ? "sent" : "withheld"]++;
      if (index.match(event).length === Number(isGranted && isWanted)) continue;
      expect.fail(inspect({ sources, filter, params, event }, { depth: null }));
    }
  });
  expect(Math.min(seen.sent, seen.withheld)).toBeGreaterThan(5000);
});
