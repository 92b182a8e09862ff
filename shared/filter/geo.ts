/** Places on a sphere of the Earth's mean radius, in degrees. */

const EARTH_RADIUS_METRES = 6_371_008.8;
const RADIANS = Math.PI / 180;

export type Box = readonly [south: number, west: number, north: number, east: number];

export interface Argument {
  readonly name: string;
  readonly min: number;
  readonly max: number;
}

const LATITUDE: Argument = { name: "latitude", min: -90, max: 90 };
const LONGITUDE: Argument = { name: "longitude", min: -180, max: 180 };
const RADIUS: Argument = { name: "radius in metres", min: 0, max: Number.POSITIVE_INFINITY };

export const PLACE_ARGUMENTS: Record<"near" | "within", readonly Argument[]> = {
  near: [LATITUDE, LONGITUDE, LATITUDE, LONGITUDE, RADIUS],
  within: [LATITUDE, LONGITUDE, LATITUDE, LONGITUDE, LATITUDE, LONGITUDE],
};

export function fits(value: unknown, { min, max }: Argument): value is number {
  return typeof value === "number" && value >= min && value <= max;
}

export function metresBetween(lat1: number, lon1: number, lat2: number, lon2: number): number {
  const haversine =
    Math.sin(((lat2 - lat1) * RADIANS) / 2) ** 2 +
    Math.cos(lat1 * RADIANS) *
      Math.cos(lat2 * RADIANS) *
      Math.sin(((lon2 - lon1) * RADIANS) / 2) ** 2;
  return 2 * EARTH_RADIUS_METRES * Math.asin(Math.min(1, Math.sqrt(haversine)));
}

export function isInBox(lat: number, lon: number, [south, west, north, east]: Box): boolean {
  const inLongitude = west <= east ? lon >= west && lon <= east : lon >= west || lon <= east;
  return inLongitude && lat >= south && lat <= north;
}

/** A box that holds the whole circle. Its edges are rounded outwards, past any rounding error. */
export function boxAround(lat: number, lon: number, metres: number): Box {
  const down = (degrees: number): number => (Math.floor(degrees * 1e5) - 1) / 1e5;
  const up = (degrees: number): number => (Math.ceil(degrees * 1e5) + 1) / 1e5;
  const angle = metres / EARTH_RADIUS_METRES;
  const south = down(lat - angle / RADIANS);
  const north = up(lat + angle / RADIANS);
  if (south <= -90 || north >= 90) return [Math.max(south, -90), -180, Math.min(north, 90), 180];
  const spread = Math.asin(Math.min(1, Math.sin(angle) / Math.cos(lat * RADIANS))) / RADIANS;
  const west = down(lon - spread);
  const east = up(lon + spread);
  return [
    south,
    west <= -180 ? down(west + 360) : west,
    north,
    east >= 180 ? up(east - 360) : east,
  ];
}
