import { describe, expect, it } from "vitest";
import { Random, times } from "../../../harness/random.ts";
import { NO_LOAD } from "../../../shared/overlay/load.ts";
import { activeBrokers, withoutBrokers } from "../../../shared/overlay/overlay.ts";
import { REGIONS, regionOf } from "../../../shared/overlay/regions.ts";
import { adviseLocation } from "../../../shared/overlay/relocation.ts";
import { overloaded, rescale } from "../../../shared/overlay/scaling.ts";
import { withSettings } from "../support/overlays.ts";

const active = (overlay) => activeBrokers(overlay).map(({ id }) => id);
const loadsOf = (byId) => (id) => ({ ...NO_LOAD, ...byId[id] });

/** Lets draining brokers go, and spreads the sockets over the rest, until nothing changes. */
function settle(start, sockets) {
  let overlay = start;
  for (let round = 0; round < 10; round++) {
    const count = overlay.brokers.length;
    const next = rescale(overlay, () => ({ ...NO_LOAD, sockets: sockets / count }), true);
    if (`${active(next)}` === `${active(overlay)}`) return next;
    overlay = withoutBrokers(
      next,
      next.brokers.map(({ id }) => id).filter((id) => !active(next).includes(id)),
    );
  }
  return expect.fail(`${sockets} sockets never settle`);
}

describe("scaling", () => {
  it("settles within the bounds and the budget, whatever came before", () => {
    const random = new Random(1);
    let overlay = withSettings();
    for (const sockets of times(500, () => random.int(0, random.pick([3000, 30_000, 600_000])))) {
      const min = random.int(1, 4);
      const brokers = { min, max: random.pick([min, 16, 256]) };
      overlay = settle(
        { ...overlay, settings: withSettings(undefined, { brokers }).settings },
        sockets,
      );
      const count = active(overlay).length;
      expect(count).toSatisfy((n) => n >= brokers.min && n <= brokers.max);
      if (count < brokers.max) expect(sockets / count).toBeLessThanOrEqual(1500);
      if (count > brokers.min) expect(sockets / count).toBeGreaterThanOrEqual(600);
    }
  });

  it("does not flap when the load wavers around a threshold", () => {
    let overlay = withSettings();
    const sizes = [1500, 1501, 1400, 1501, 1200, 1501, 1199, 1400, 1500].map((sockets) => {
      overlay = settle(overlay, sockets);
      return active(overlay).length;
    });
    expect(sizes).toEqual([1, 2, 2, 2, 2, 2, 1, 1, 1]);
  });

  it("drains the least loaded broker, and only when it may", () => {
    const three = withSettings(undefined, { brokers: { min: 3, max: 8 } });
    const overlay = { ...three, settings: withSettings().settings };
    const loads = loadsOf({ b1: { sockets: 5 }, b2: { sockets: 700 }, b3: { sockets: 600 } });
    expect(active(rescale(overlay, loads, false))).toEqual(["b1", "b2", "b3"]);
    expect(active(rescale(overlay, loads, true))).toEqual(["b2", "b3"]);
  });

  it("adds no more than one broker for one socket, which is never asked to move", () => {
    const loads = loadsOf({ b1: { sockets: 1, deliveries: 10 ** 7 } });
    const overlay = rescale(withSettings(), loads, true);
    expect(overlay.brokers).toMatchObject([{ isFull: true }, { id: "b2" }]);
    expect(overloaded(overlay, loads)).toEqual([]);
    expect(overloaded(overlay, loadsOf({ b1: { sockets: 99, deliveries: 10 ** 7 } }))).toEqual([
      "b1",
    ]);
  });

  it("moves no socket that would only overload the next broker", () => {
    const overlay = withSettings(undefined, { brokers: { min: 2, max: 2 } });
    const overloadedBeside = (deliveries) => {
      const loads = loadsOf({
        b1: { sockets: 2, deliveries: 240_000 },
        b2: { sockets: 1, deliveries },
      });
      return overloaded(rescale(overlay, loads, true), loads);
    };
    expect([overloadedBeside(120_000), overloadedBeside(60_000)]).toEqual([[], ["b1"]]);
  });

  it("keeps one broker with room while any refuses subscriptions, within limits", () => {
    const refusing = { ...NO_LOAD, sockets: 1, isRefusing: true };
    const grown = (overlay, loads) =>
      times(10, () => loads).reduce((last, one) => rescale(last, one, true), overlay);
    const two = withSettings(undefined, { brokers: { min: 2, max: 64 } });
    expect(active(grown(two, loadsOf({ b1: refusing })))).toEqual(["b1", "b2"]);
    const crowded = loadsOf({ b1: refusing, b2: { sockets: 2000 } });
    expect(active(grown(two, crowded))).toEqual(["b1", "b2", "b3"]);
    expect(active(grown(two, () => refusing))).toHaveLength(4);
    const capped = withSettings(undefined, { brokers: { min: 1, max: 2 } });
    expect(active(grown(capped, () => refusing))).toHaveLength(2);
  });

  it("gives a region brokers while it has the subscribers, unless it is home and has them all", () => {
    const from = (regions) => loadsOf({ b1: { sockets: 1000, regions } });
    const one = { ...withSettings(), home: "oc" };
    expect(active(rescale(one, from({ sam: 1000 }), true))).toEqual(["b1", "b2-sam"]);
    expect(active(rescale(one, from({ oc: 1000 }), true))).toEqual(["b1"]);
    expect(active(rescale(one, from({ oc: 499, sam: 499 }), true))).toEqual(["b1"]);
    const two = rescale(one, from({ oc: 600, sam: 400 }), true);
    expect(active(two)).toEqual(["b1", "b2-oc"]);
    expect(active(rescale(two, from({ oc: 200, sam: 400 }), true))).toEqual(["b1", "b2-oc"]);
    expect(active(rescale(two, from({ oc: 199, sam: 400 }), true))).toEqual(["b1"]);
    const capped = withSettings(undefined, { brokers: { min: 1, max: 1 } });
    expect(active(rescale(capped, from({ oc: 600, sam: 400 }), true))).toEqual(["b1"]);
  });
});

describe("advice on where a stream should live", () => {
  it("offers no move for even traffic, from any home", () => {
    const random = new Random(1);
    for (const home of REGIONS) {
      for (const sources of [REGIONS, REGIONS.slice(0, 2), REGIONS.slice(3, 6)]) {
        const calls = {};
        for (const region of times(300, () => random.pick(sources)))
          calls[region] = (calls[region] ?? 0) + 1;
        expect(adviseLocation(home, calls).suggestedRegion).toBeNull();
      }
    }
  });

  it("names a region with a clear majority of enough calls, unless the stream is there", () => {
    const suggestion = (home, calls) => adviseLocation(home, calls).suggestedRegion;
    expect(suggestion("weur", { oc: 80, weur: 20 })).toBe("oc");
    expect(suggestion("oc", { oc: 80, weur: 20 })).toBeNull();
    expect(suggestion("weur", { oc: 8, weur: 2 })).toBeNull();
  });

  it("knows where requests come from", () => {
    const places = [
      ["NA", -122],
      ["NA", -74],
      ["EU", 2],
      ["EU", 21],
      ["AS", 55],
      ["AS", 139],
      ["AN", 0],
    ];
    const regions = places.map(([continent, longitude]) =>
      regionOf({ continent, longitude: `${longitude}` }),
    );
    expect(regions).toEqual(["wnam", "enam", "weur", "eeur", "me", "apac", undefined]);
  });
});
