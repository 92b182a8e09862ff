import { describe, expect, it } from "vitest";
import { compile } from "../../../shared/filter/compile.ts";
import { print } from "../../../shared/filter/print.ts";
import { evaluate } from "../../../shared/matcher/index.ts";
import { withoutBrokers } from "../../../shared/overlay/overlay.ts";
import { DEFAULT_SETTINGS } from "../../../shared/protocol/settings.ts";
import { readKeyLists } from "../../../shared/routing/key-lists.ts";
import { Router } from "../../../shared/routing/router.ts";
import { EVERYTHING } from "../../../shared/routing/table.ts";
import { market } from "../../support/market.ts";
import { withSettings } from "../support/overlays.ts";

const overlayOf = (min, reuseKeys = 60) =>
  withSettings(undefined, { ...DEFAULT_SETTINGS, reuseKeys, brokers: { min, max: 64 } });
const table = (version, ...entries) => ({ version, entries: JSON.stringify(entries) });
const events = (...values) => values.map((value) => ({ value, text: JSON.stringify(value) }));
const selections = (routes) =>
  Object.fromEntries(routes.chosen.map((id) => [id, routes.text.select(routes.routeTo(id))]));

describe("the router", () => {
  it("gives each broker its events, with keys up to reuseKeys, and skips the rest", () => {
    const router = new Router();
    const b1 = table(3, [1, "n > 0"], [2, "n > 10"], [3, "n > 20"]);
    const tables = { b1, b2: table(1, [1, "n < 0"]), b3: { version: 9, entries: EVERYTHING } };
    router.update({ overlay: overlayOf(3, 2), tables });
    const routes = router.route(events({ n: 0 }, { n: 15 }, { n: 25 }));
    expect(routes.versions).toEqual({ b1: 3, b2: 1, b3: 9 });
    expect(selections(routes)).toEqual({
      b1: {
        events: '{"n":15}\n{"n":25}',
        offsets: [1, 2],
        version: 3,
        keys: expect.any(Array),
      },
      b3: { events: routes.text.whole },
    });
    const lists = readKeyLists(routes.routeTo("b1").keys);
    expect(lists.map((keys) => keys?.toSorted())).toEqual([[1, 2], undefined]);
  });

  it("sends whole batches once the key lists would take too much memory", () => {
    const router = new Router();
    const busy = Array.from({ length: 30 }, (_, i) => [`b${i + 1}`, table(1, [1, "n > 0"])]);
    const tables = { ...Object.fromEntries(busy), b31: table(1, [1, "n = 9999"]), b32: table(1) };
    router.update({ overlay: overlayOf(32), tables });
    const batch = events(...Array.from({ length: 10_000 }, (_, n) => ({ n })));
    expect(readKeyLists(router.route(batch.slice(0, 500)).routeTo("b1").keys)).toHaveLength(499);
    const routes = router.route(batch);
    expect(routes.chosen).toHaveLength(31);
    expect(routes.chosen).toContain("b31");
    for (const id of routes.chosen) expect(routes.routeTo(id)).toBeUndefined();
  });

  it("ignores an update that is older than what it holds", () => {
    const router = new Router();
    const old = overlayOf(2);
    router.update({
      overlay: { ...withoutBrokers(old, ["b2"]), epoch: 2 },
      tables: { b1: table(2, [2, "n = 2"]) },
    });
    router.update({
      overlay: old,
      tables: { b1: table(1, [1, "n = 1"]), b2: table(1, [1, "TRUE"]) },
    });
    expect(router.versions).toEqual({ b1: 2 });
    expect(router.route(events({ n: 1 })).chosen).toEqual([]);
    expect(router.route(events({ n: 2 })).chosen).toEqual(["b1"]);
  });

  it("sends whole batches to a broker whose table was withheld, until it has one as new", () => {
    const router = new Router();
    const overlay = overlayOf(1);
    const isCalled = (update) => {
      router.update({ overlay, tables: {}, ...update });
      return router.route(events({ n: 0 })).chosen.length > 0;
    };
    expect(isCalled({ tables: { b1: table(1, [1, "n = 1"]) } })).toBe(false);
    expect(isCalled({ withheld: { b1: 3 } })).toBe(true);
    expect(isCalled({ tables: { b1: table(2, [1, "n = 1"]) } })).toBe(true);
    expect(isCalled({ tables: { b1: table(3, [1, "n = 1"]) } })).toBe(false);
  });

  it("calls no broker that it knows only from the overlay, since a first call would place it", () => {
    const router = new Router();
    router.update({ overlay: overlayOf(2), tables: {} });
    expect(router.route(events({ n: 0 })).chosen).toEqual([]);
  });

  it.each([1, 2, 3])("names exactly the matching keys while tables change (seed %i)", (seed) => {
    const source = market(seed);
    const router = new Router();
    const brokers = { b1: new Map(), b2: new Map(), b3: new Map() };
    let keysNamed = 0;
    for (let version = 1; version <= 120; version++) {
      const id = `b${1 + (version % 3)}`;
      const filter = source.filter();
      brokers[id].set(version, { filter, canonical: print(compile(filter)) });
      if (version % 4 === 0) brokers[id].delete([...brokers[id].keys()][0]);
      const tables = {
        [id]: {
          version,
          entries: JSON.stringify([...brokers[id]].map(([key, { canonical }]) => [key, canonical])),
        },
      };
      router.update({ overlay: overlayOf(3), tables });

      const event = source.event();
      const selected = selections(router.route(events(event)));
      for (const [broker, filters] of Object.entries(brokers)) {
        const keys = [...filters.keys()].filter((key) => evaluate(filters.get(key).filter, event));
        const named = readKeyLists(selected[broker]?.keys)[0]?.toSorted((a, b) => a - b);
        expect(named).toEqual(keys.length > 0 ? keys : undefined);
        keysNamed += keys.length;
      }
    }
    expect(keysNamed).toBeGreaterThan(200);
  });
});
