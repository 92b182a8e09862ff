import { inspect } from "node:util";
import { describe, expect, it } from "vitest";
import { Random, times } from "../../../harness/random.ts";
import { compile } from "../../../shared/filter/compile.ts";
import { matches } from "../../../shared/filter/evaluate.ts";
import { mayMatch } from "../../../shared/history/pruning.ts";
import { summarise } from "../../../shared/history/summary.ts";
import { plan } from "../../../shared/matcher/plan/plan.ts";
import { randomEvent } from "../support/events.ts";
import { randomSource } from "../support/patterns.ts";

/** As it is read back from storage. */
function stored(events, chars = 50_000) {
  const { ranges, bloom } = summarise(events, chars);
  return { ranges: JSON.parse(JSON.stringify(ranges)), bloom };
}

const may = (source, summary) => mayMatch(plan(compile(source)), summary);

describe("a segment's summary", () => {
  it.each([1, 2, 3])("never rules out a filter that matches there (seed %i)", (seed) => {
    const random = new Random(seed);
    const segments = times(120, () => random.list(1, 3, () => randomEvent(random)));
    const summaries = segments.map((events) => stored(events, random.pick([0, 50_000])));
    const counts = { matched: 0, ruledOut: 0 };
    for (const source of times(500, () => randomSource(random))) {
      const filter = compile(source);
      const planned = plan(filter);
      for (const [i, events] of segments.entries()) {
        const isMatched = events.some((event) => matches(filter, event));
        if (isMatched) counts.matched++;
        if (mayMatch(planned, summaries[i])) continue;
        if (isMatched) expect.fail(inspect({ source, events }, { depth: null }));
        counts.ruledOut++;
      }
    }
    expect(Math.min(counts.matched, counts.ruledOut)).toBeGreaterThan(5000);
  });

  const LONG = "2026-12-20T10:00:00.000000000";
  const summary = stored([
    { n: 10, x: 0.5, user: "ann", at: `${LONG}1`, ok: true, items: [{ sku: "a" }], "a.b": 1 },
    { n: 30, x: 1.5, user: "zoe", at: `${LONG}5`, none: null },
  ]);

  it.each([
    ["n = 10", "n = 20"],
    ["n >= 30", "n > 31"],
    ["x = 1.5", "x = 1.75"],
    ["user IN ('bob', 'zoe')", "user IN ('bob', 'eve')"],
    [`at > '${LONG}4'`, "at >= '2026-12-21'"],
    ["at STARTS WITH '2026-12'", "at STARTS WITH '2026-11'"],
    ["ok", "NOT EXISTS n AND ok = FALSE"],
    ["EXISTS none", "EXISTS other"],
    ["items[*].sku = 'a'", "items[*].sku = 'b'"],
    ["n = 20 OR user = 'ann'", "n = 20 AND user = 'ann'"],
    ["user IS STRING", "user IS NUMBER"],
    [{ a: { b: [1] } }, { a: { b: [2] } }],
  ])("keeps %j and rules out %j", (kept, ruledOut) => {
    expect([may(kept, summary), may(ruledOut, summary)]).toEqual([true, false]);
  });

  it("stays small and sound when events have very many paths", () => {
    const wide = stored([Object.fromEntries(times(5000, (i) => [`k${i}`, i]))], 64_000);
    expect(JSON.stringify(wide.ranges).length + wide.bloom.length).toBeLessThan(5000);
    expect(may("k4999 > 4000 AND k0 = 0", wide)).toBe(true);
  });
});
