import { describe, expect, it } from "vitest";
import { Random } from "../../../harness/random.ts";
import { boxAround, isInBox, metresBetween } from "../../../shared/filter/geo.ts";
import { refusal, truth, UNKNOWN } from "../support/verdicts.ts";

describe("places", () => {
  it.each([
    ["NEAR(lat, lon, 0, 0, 111196)", [1, 0], [1.0001, 0]],
    ["NEAR(lat, lon, 60, 10, 56000)", [60, 11], [60.45, 10.9]],
    ["NEAR(lat, lon, 12.5, 7, 0)", [12.5, 7], [12.500001, 7]],
    ["NEAR(lat, lon, 0, 179.99, 3000)", [0, -179.99], [0, -179.98]],
    ["NEAR(lat, lon, 0, -180, 1)", [0, 180], [0, 179.99]],
    ["NEAR(lat, lon, 89.99, 0, 3000)", [89.99, 180], [89.98, 180]],
    ["NEAR(lat, lon, -90, 0, 1)", [-90, 123], [-89.99, 0]],
    ["NEAR(lat, lon, 0, 0, 20000000)", [0, 179], [0, 180]],
    ["WITHIN(lat, lon, 10, 20, 30, 40)", [10, 40], [9.999, 40]],
    ["WITHIN(lat, lon, 10, 20, 30, 40)", [30, 20], [30, 40.001]],
    ["WITHIN(lat, lon, -10, 170, 10, -170)", [0, 180], [0, 0]],
    ["WITHIN(lat, lon, -10, 170, 10, -170)", [0, -170], [0, -169]],
    ["WITHIN(lat, lon, 80, -180, 90, 180)", [90, -180], [79, 0]],
    ["WITHIN(lat, lon, 10 - 1, 20 - 1, 10 + 1, 20 + 1)", [11, 19], [12, 20]],
  ])("%s holds %j and not %j", (filter, inside, outside) => {
    const verdicts = [inside, outside].map(([lat, lon]) => truth(filter, { lat, lon }));
    expect(verdicts).toEqual([true, false]);
  });

  it.each([{ lat: 0 }, { lat: "0", lon: 0 }, { lat: 91, lon: 0 }, { lat: 0, lon: -181 }])(
    "are unknown for %j, which is no point",
    (event) => {
      expect(truth("NEAR(lat, lon, 0, 0, 1e9)", event)).toBe(UNKNOWN);
      expect(truth("NOT WITHIN(lat, lon, 1, 1, 2, 2)", event)).toBe(UNKNOWN);
    },
  );

  it("can take the centre and the radius from the event", () => {
    const event = { lat: 1, lon: 1, reach: 200 };
    expect(truth("NEAR(0, 0, lat, lon, reach * 1000)", event)).toBe(true);
    expect(truth("NEAR(0, 0, lat, lon, reach)", event)).toBe(false);
    expect(truth("NEAR(0, 0, lat, lon, -reach)", event)).toBe(UNKNOWN);
  });

  it("take both coordinates from one element of an array", () => {
    const stops = [
      [5, 50],
      [50, 5],
    ];
    expect(truth("WITHIN(stops[*][0], stops[*][1], 0, 0, 9, 9)", { stops })).toBe(false);
    expect(truth("WITHIN(stops[*][0], stops[*][1], 0, 0, 9, 59)", { stops })).toBe(true);
  });

  it.each([
    ["NEAR(lat, lon, 90.1, 0, 1)", 15, "latitude"],
    ["NEAR(lat, lon, 0, -181, 1)", 18, "longitude"],
    ["NEAR(lat, lon, 0, 0, -1)", 21, "radius"],
    ["NEAR(lat, lon, '0', 0, 1)", 15, "latitude"],
    ["NEAR(lat, lon, 0, 0, 1 - 2)", 21, "radius"],
    ["NEAR(lat, lon, 0, 0, 1 / 0)", 21, "radius"],
    ["WITHIN(lat, lon, 0, 0, 50 + 50, 10)", 23, "latitude"],
    ["WITHIN(lat, lon, 0, 175 - 10, 5, 175 + 10)", 33, "longitude"],
  ])("refuse %s, whose value at %i is no %s", (filter, position, name) => {
    expect(refusal(filter)).toMatchObject({ position, message: expect.stringContaining(name) });
  });
});

describe("the box around a circle", () => {
  it("holds every point on the circle, up to the poles and across the antimeridian", () => {
    const random = new Random(1);
    const nearEdge = (edge) => random.pick([-1, 1]) * edge * (1 - random.fraction() ** 6);
    let narrowBoxes = 0;
    for (let i = 0; i < 30_000; i++) {
      const [lat, lon] = [nearEdge(90), nearEdge(180)];
      const step = 10 ** random.real(-7, 2);
      const pointLat = Math.max(-90, Math.min(90, lat + random.real(-step, step) / 8));
      const pointLon = ((lon + random.real(-step, step) + 540) % 360) - 180;
      const box = boxAround(lat, lon, metresBetween(pointLat, pointLon, lat, lon));
      if (!isInBox(pointLat, pointLon, box)) expect.fail(`${[lat, lon, pointLat, pointLon]}`);
      if (box[1] !== -180) narrowBoxes++;
    }
    expect(narrowBoxes).toBeGreaterThan(15_000);
  });
});
