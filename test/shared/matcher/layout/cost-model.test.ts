/** Which structure the index chooses, judged by counts and never by the clock. */
import { describe, expect, it } from "vitest";
import { Random, times } from "../../../../harness/random.ts";
import { compile } from "../../../../shared/filter/compile.ts";
import { FilterSet } from "../../../../shared/matcher/filter-set.ts";
import type { Strategy } from "../../../../shared/matcher/layout/cost-model.ts";

type MakeFilter = (random: Random) => string;

function setOf(size: number, makeFilter: MakeFilter, strategy?: Strategy): FilterSet<number> {
  const random = new Random(1);
  const filters = new FilterSet<number>(strategy);
  for (let id = 0; id < size; id++) filters.add(id, compile(makeFilter(random)));
  return filters;
}

function filedOf(size: number, makeFilter: MakeFilter) {
  return setOf(size, makeFilter).index.statistics.filed;
}

function equalities(count: number, attributes: number, values: number): MakeFilter {
  const names = times(attributes, (i) => `a${i}`);
  return (random) =>
    random
      .sample(names, count)
      .map((name) => `${name} = ${random.int(values)}`)
      .join(" AND ");
}

function ranges(names: string, width: number): MakeFilter {
  return (random) =>
    Array.from(names, (name) => {
      const low = random.int(1000 - width);
      return `${name} BETWEEN ${low} AND ${low + width}`;
    }).join(" AND ");
}

describe("a new layout", () => {
  it("leaves nothing in PSTBloom for a pair that will pay", () => {
    const { hash, bloom } = filedOf(1500, equalities(3, 3, 12));
    expect(hash).toBeGreaterThan(900);
    expect(bloom).toBe(0);
  });

  it("leaves nothing in PSTBloom for slices that will pay", () => {
    expect(filedOf(1500, ranges("vwxyz", 250))).toMatchObject({ bloom: 0, slices: 1500 });
  });

  it("uses a pair that spares events their lists, although those are short", () => {
    const filed = filedOf(1500, (r) => `repository = ${r.int(5000)} AND kind = ${r.int(6)}`);
    expect(filed.hash).toBeGreaterThan(1400);
  });

  it("uses no pairs when the filters are spread over too many of them", () => {
    expect(filedOf(1500, equalities(5, 100, 100))).toMatchObject({ hash: 0, bloom: 1500 });
  });

  it("uses no pair of ranges that would spare only a few postings", () => {
    expect(filedOf(1500, ranges("xy", 4))).toMatchObject({ hash: 0 });
  });
});

it("a range in a pair rules out the candidates that its coarse cells let through", () => {
  const alert: MakeFilter = (r) =>
    `symbol = ${r.int(50)} AND ${ranges("x", 100)(r)} AND venue != ${r.int(5)}`;
  const candidatesOf = (strategy: Strategy): number => {
    const filters = setOf(1500, alert, strategy);
    const random = new Random(2);
    times(200, () => filters.match({ symbol: random.int(50), x: random.int(1000), venue: 9 }));
    return filters.index.statistics.candidates;
  };
  expect(candidatesOf("hash")).toBeLessThan(1.2 * candidatesOf("bloom"));
});
