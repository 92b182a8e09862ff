import { describe, expect, it } from "vitest";
import { withBroker } from "../../../shared/overlay/overlay.ts";
import { placeSocket } from "../../../shared/overlay/placement.ts";
import { withSettings } from "../support/overlays.ts";

const resized = (overlay, min) => withSettings(overlay, { brokers: { min, max: 64 } });
const withFull = (overlay, ...ids) => ({
  ...overlay,
  brokers: overlay.brokers.map((one) => (ids.includes(one.id) ? { ...one, isFull: true } : one)),
});
const keys = Array.from({ length: 4000 }, (_, i) => `customer-${i}`);
const chosen = (overlay, region) =>
  new Set(
    keys.flatMap((key, turn) => [
      placeSocket(overlay, turn, undefined, region),
      placeSocket(overlay, 0, key, region),
    ]),
  );

describe("placement", () => {
  it("spreads affinity keys evenly, and moves only those that a new broker takes", () => {
    const four = resized(undefined, 4);
    const five = resized(four, 5);
    const shares = Map.groupBy(keys, (key) => placeSocket(five, 0, key));
    expect([...shares.values()].map(({ length }) => Math.round(length / 200))).toEqual([
      4, 4, 4, 4, 4,
    ]);
    const moved = keys.filter((key) => placeSocket(four, 1, key) !== placeSocket(five, 2, key));
    expect(moved).toEqual(shares.get("b5"));
  });

  it("gives a draining broker no sockets", () => {
    expect(chosen(resized(resized(undefined, 4), 2))).toEqual(new Set(["b1", "b2"]));
  });

  it("passes over a full broker, moving only its keys, unless all are full", () => {
    const overlay = resized(undefined, 4);
    const crowded = withFull(overlay, "b2");
    const moved = keys.filter(
      (key) => placeSocket(overlay, 0, key) !== placeSocket(crowded, 0, key),
    );
    expect(moved).toEqual(keys.filter((key) => placeSocket(overlay, 0, key) === "b2"));
    expect(chosen(crowded)).toEqual(new Set(["b1", "b3", "b4"]));
    expect(chosen(withFull(overlay, "b1", "b2", "b3", "b4")).size).toBe(4);
  });

  it("keeps a region's brokers for its own sockets while there is room", () => {
    const overlay = withBroker(resized(undefined, 2), "oc");
    expect(chosen(overlay, "oc")).toEqual(new Set(["b3-oc"]));
    expect(chosen(overlay, "weur")).toEqual(new Set(["b1", "b2"]));
    expect(chosen(withFull(overlay, "b3-oc"), "oc")).toEqual(new Set(["b1", "b2"]));
    expect(chosen(withFull(overlay, "b1", "b2"), "weur")).toEqual(new Set(["b3-oc"]));
  });
});
