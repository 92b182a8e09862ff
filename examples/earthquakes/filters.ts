import type { FilterSource, Params } from "../../shared/matcher/index.ts";
import type { Earthquake } from "./data.ts";

export interface Interest {
  readonly filter: FilterSource;
  readonly params?: Params;
}

const PLACE = "geometry.coordinates[1], geometry.coordinates[0]";
const HOUR = 3_600_000;

/** Each makes a filter for earthquakes something like a given one. */
const KINDS: readonly ((like: Earthquake) => Interest)[] = [
  ({ properties: { net, mag } }) => ({
    filter: "properties.net = $net AND properties.mag >= $mag",
    params: { net, mag: mag + 1.5 },
  }),
  ({
    geometry: {
      coordinates: [lon, lat],
    },
  }) => ({ filter: `NEAR(${PLACE}, ${lat}, ${lon}, 3000)` }),
  ({
    geometry: {
      coordinates: [lon, lat],
    },
  }) => ({
    filter: `WITHIN(${PLACE}, ${lat}, ${lon}, ${lat + 1}, ${Math.min(180, lon + 1)}) AND properties.mag > 2`,
  }),
  ({ properties: { place } }) => ({
    filter: "properties.place ENDS WITH $town AND NOT properties.status = 'automatic'",
    params: { town: place.replace(/.* of /, "") },
  }),
  ({ properties: { time, magType } }) => ({
    filter: `properties.time BETWEEN ${time} AND ${time + HOUR} AND properties.magType != '${magType}'`,
  }),
  ({
    properties: { sig },
    geometry: {
      coordinates: [, , depth],
    },
  }) => ({
    filter: `(properties.sig > ${sig + 300} OR properties.tsunami = 1) AND geometry.coordinates[2] > ${depth}`,
  }),
  ({ properties: { net, sig } }) => ({
    filter: `properties.net IN ('${net}', 'us') AND properties.felt IS NOT NULL AND properties.felt * 10 > ${sig}`,
  }),
  ({ id, properties: { mag } }) => ({
    filter: { id: [{ prefix: id.slice(0, -3) }], properties: { mag: [{ numeric: [">=", mag] }] } },
  }),
];

/** A fixed, varied set of filters. A stride that is prime spreads them over the whole week. */
export function interests(earthquakes: readonly Earthquake[], count: number): Interest[] {
  return Array.from({ length: count }, (_, i) => {
    const like = earthquakes[(i * 131) % earthquakes.length];
    const kind = KINDS[i % KINDS.length];
    if (!like || !kind) throw new Error("There are no earthquakes to make filters from");
    return kind(like);
  });
}
