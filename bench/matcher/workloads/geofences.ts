/** Circles from a doorstep to a region in size, and positions, both crowded round cities. */

import { type Random, times } from "../../../harness/random.ts";
import { withEvaluatorLoop } from "./baselines.ts";
import { EVENT_COUNT, rounded, type WorkloadMaker } from "./workload.ts";

interface Point {
  readonly lat: number;
  readonly lon: number;
}

const CITIES = 200;
const CITY_DEVIATION_METRES = 10_000;
export const METRES_PER_DEGREE = 111_195;

export const geofences: WorkloadMaker = (random, filters) => {
  const cities = times(CITIES, () => ({
    lat: random.real(-45, 65),
    lon: random.real(-180, 180),
  }));
  const somewhere = (): Point => pointAround(random, cities[random.zipf(CITIES, 0.8)]!);
  const sources = times(filters, () => {
    const { lat, lon } = somewhere();
    return `NEAR(lat, lon, ${lat}, ${lon}, ${radiusInMetres(random)})`;
  });
  const events = times(EVENT_COUNT, (i) => ({ vehicle: `v${i}`, ...somewhere() }));
  return withEvaluatorLoop(sources, events);
};

function pointAround(random: Random, city: Point): Point {
  const degrees = CITY_DEVIATION_METRES / METRES_PER_DEGREE;
  const lat = city.lat + random.normal() * degrees;
  const lon = city.lon + (random.normal() * degrees) / Math.cos((lat * Math.PI) / 180);
  return { lat: rounded(lat, 5), lon: rounded(((lon + 540) % 360) - 180, 5) };
}

/** Evenly spread over orders of magnitude: 50 m to 5 km, and for one in fifty, 5 km to 50 km. */
function radiusInMetres(random: Random): number {
  return Math.round(
    random.chance(0.02) ? 5000 * 10 ** random.fraction() : 50 * 100 ** random.fraction(),
  );
}
