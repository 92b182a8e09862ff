import { describe, expect, it } from "vitest";
import { withSettings } from "../../../shared/overlay/overlay.ts";
import { placeSocket } from "../../../shared/overlay/placement.ts";
import { DEFAULT_SETTINGS } from "../../../shared/protocol/settings.ts";

const resized = (overlay, min) =>
  withSettings(overlay, { ...DEFAULT_SETTINGS, brokers: { min, max: 64 } });
const keys = Array.from({ length: 4000 }, (_, i) => `customer-${i}`);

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
    const overlay = resized(resized(undefined, 4), 2);
    const chosen = keys.flatMap((key, turn) => [
      placeSocket(overlay, turn),
      placeSocket(overlay, 0, key),
    ]);
    expect(new Set(chosen)).toEqual(new Set(["b1", "b2"]));
  });
});
