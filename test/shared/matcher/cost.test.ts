/** What matching costs, by counts and never by the clock. */
import { describe, expect, it } from "vitest";
import { Random, times } from "../../../harness/random.ts";
import { compile } from "../../../shared/filter/compile.ts";
import { FilterSet } from "../../../shared/matcher/filter-set.ts";

const POPULATION = 3000;
const URL = `https://storage.example/${"folder/".repeat(20)}`;

function setOf(sources): FilterSet<number> {
  const filters = new FilterSet<number>();
  for (const [id, source] of sources.entries()) filters.add(id, compile(source));
  return filters;
}

function costPerEvent(filters: FilterSet<number>, events) {
  const before = filters.index.statistics;
  const matches = events.reduce((sum, event) => sum + filters.match(event).length, 0);
  const { candidates, postings } = filters.index.statistics;
  return {
    matches: matches / events.length,
    candidates: (candidates - before.candidates) / events.length,
    postings: (postings - before.postings) / events.length,
  };
}

describe("the index finds a filter without a scan", () => {
  const key = (random) => random.int(1000, 2999);
  const span = (random, path) => {
    const low = key(random);
    return `${path} BETWEEN ${low} AND ${low + random.int(20, 100)}`;
  };
  const subnet = (random) => `10.${random.int(0, 7)}.${random.int(0, 255)}`;
  const point = (random) => ({ lat: random.real(-60, 60), lon: random.real(-178, 178) });
  const around = (write) => (random) => write(point(random));
  const numeric = (random) => ({ v: key(random), w: key(random) });

  it.each([
    ["equality", (r) => `v = ${key(r)}`, numeric],
    ["sets", (r) => `v IN (${times(5, () => key(r))})`, numeric],
    ["ranges", (r) => span(r, "v"), numeric],
    ["ranges only, on two fields", (r) => `${span(r, "v")} AND ${span(r, "w")}`, numeric],
    ["thresholds", (r) => `v > ${r.real(2000, 50_000)}`, numeric],
    ["!= beside an equality", (r) => `v != ${key(r)} AND w = ${key(r)}`, numeric],
    ["string ranges", (r) => span(r, "v").replace(/\d+/g, "'$&'"), (r) => ({ v: `${key(r)}` })],
    ["prefixes", (r) => `v STARTS WITH '${key(r)}/'`, (r) => ({ v: `${key(r)}/x` })],
    [
      "long prefixes",
      (r) => `v STARTS WITH '${URL}${key(r)}/'`,
      (r) => ({ v: `${URL}${key(r)}/x` }),
    ],
    ["suffixes", (r) => `v ENDS WITH '.${key(r)}'`, (r) => ({ v: `x.${key(r)}` })],
    ["anchored wildcards", (r) => `v ILIKE 'K${key(r)}%a_c%'`, (r) => ({ v: `k${key(r)}ABC` })],
    ["array members", (r) => `v[*] = ${key(r)}`, (r) => ({ v: times(5, () => key(r)) })],
    [
      "ANY",
      (r) => `ANY list (v = ${key(r)} AND w > 0)`,
      (r) => ({ list: times(3, () => numeric(r)) }),
    ],
    [
      "networks",
      (r) => `v IN CIDR '${subnet(r)}.0/${r.int(22, 26)}'`,
      (r) => ({ v: `${subnet(r)}.9` }),
    ],
    ["circles", around(({ lat, lon }) => `NEAR(lat, lon, ${lat}, ${lon}, 200000)`), point],
    ["boxes", around(({ lat, lon }) => `WITHIN(lat, lon, ${[lat, lon, lat + 4, lon + 2]})`), point],
    ["patterns", (r) => ({ v: [key(r)], w: [{ "anything-but": 1 }] }), numeric],
    [
      "a pattern with too many alternatives to expand",
      (r) => ({ ip: times(9, () => ({ cidr: `${subnet(r)}.0/24` })) }),
      (r) => ({ ip: `${subnet(r)}.9` }),
    ],
    [
      "an equality nested beside such alternatives",
      (r) => {
        const affixes = (kind) => [..."abc"].map((letter) => ({ [kind]: letter }));
        return { detail: { v: [key(r)], file: affixes("suffix"), user: affixes("prefix") } };
      },
      (r) => ({ detail: { v: key(r), file: "x.a", user: "bo" } }),
    ],
    [
      "an equality in an ANY too large to expand",
      (r) => `ANY list (v = ${key(r)} AND AT_LEAST(2, a, b, c))`,
      (r) => ({ list: [{ v: key(r), a: true, c: true }] }),
    ],
  ])("by %s", (_name, makeFilter, makeEvent) => {
    const random = new Random(1);
    const filters = setOf(times(POPULATION, () => makeFilter(random)));
    const events = times(500, () => makeEvent(random));
    expect(filters.index.scanned + filters.index.statistics.filed.unindexed).toBe(0);

    const cold = costPerEvent(filters, events.slice(0, 100));
    expect(cold.matches).toBeGreaterThan(0.5);
    // Until traffic has been seen, a one-sided range is filed under cells up to an eighth wide.
    expect(cold.postings - cold.matches).toBeLessThan(POPULATION / 4);

    times(8, () => costPerEvent(filters, events));
    const tuned = costPerEvent(
      filters,
      times(100, () => makeEvent(random)),
    );
    expect(tuned.candidates - tuned.matches).toBeLessThan(POPULATION / 50);
    expect(tuned.postings - tuned.matches).toBeLessThan(POPULATION / 10);
  });

  it("by !=, which an event with the excluded value or without the field never proposes", () => {
    const filters = setOf(times(POPULATION, (i) => `state != 'ok' AND level > ${-i}`));
    expect(filters.match({ state: "ok", level: 1 })).toEqual([]);
    expect(filters.match({ level: 1 })).toEqual([]);
    expect(filters.index.statistics.candidates).toBeLessThan(POPULATION / 50);
    expect(filters.match({ state: "down", level: 1 })).toHaveLength(POPULATION);
    expect(filters.index.scanned).toBe(0);
  });
});

describe("what no value narrows down is counted as scanned", () => {
  it.each(["a CONTAINS 'x'", "a > b", "a * 2 > 1", "NOT EXISTS a", "a IS NULL", "NOT a[*] = 1"])(
    "%s, unless an indexed condition stands beside it",
    (filter) => {
      const filters = setOf([filter, `kind = 1 AND ${filter}`]);
      expect(filters.index.scanned).toBe(1);
      filters.remove(0);
      expect(filters.index.scanned).toBe(0);
    },
  );

  it.each(["EXISTS a", "a IS NOT NULL", "a IS STRING", "b IS NUMBER"])(
    "also behind %s, which is not scanned alone",
    (guard) => {
      expect(setOf([guard]).index.scanned).toBe(0);
      expect(setOf([`${guard} AND a CONTAINS 'x'`]).index.scanned).toBe(1);
    },
  );

  it("also in an ANY too large to expand", () => {
    const filters = setOf(["ANY list (AT_LEAST(2, a CONTAINS 'x', b > c, d = 1))"]);
    expect(filters.index.scanned).toBeGreaterThan(0);
  });

  it("but an empty list is not", () => {
    const filters = new FilterSet<number>();
    filters.add(0, compile("a IN $none", { none: [] }));
    expect(filters.match({ a: 1 })).toEqual([]);
    expect(filters.index.scanned + filters.index.statistics.candidates).toBe(0);
  });
});

describe("fields that no filter names", () => {
  /** An object with 2,000 other fields, which notes the keys whose values are read. */
  function watched(named, reads: Set<unknown>) {
    const others = Object.fromEntries(times(2000, (i) => [`other${i}`, { v: i }]));
    const get = (target, key) => reads.add(key) && target[key];
    return new Proxy({ ...others, ...named }, { get });
  }

  it.each([3, 300])("are not read, with %i names in use", (count) => {
    const names = times(count, (i) => `f${i}`);
    const filters = setOf([
      ...names.map((name) => `${name} = 1`),
      "inner.v > 0",
      { inner: { v: [1] } },
    ]);
    const reads = new Set();
    const event = watched({ f0: 1, inner: watched({ v: 1 }, reads) }, reads);
    for (let i = 0; i < 3; i++) expect(filters.match(event)).toHaveLength(3);
    const named = new Set([...names, "inner", "v", "inner.v"]);
    expect([...reads].filter((key) => !named.has(key))).toEqual([]);
  });

  it("include those of a filter that was removed", () => {
    const filters = setOf(["kept = 1", "gone.v = 1"]);
    filters.remove(1);
    const reads = new Set();
    filters.match(watched({ kept: 1, gone: { v: 1 } }, reads));
    expect([...reads]).toEqual(["kept"]);
  });
});
