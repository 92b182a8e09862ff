import { readFileSync } from "node:fs";

export interface Earthquake {
  readonly id: string;
  readonly properties: {
    readonly mag: number;
    readonly place: string;
    readonly net: string;
    readonly magType: string;
    readonly sig: number;
    readonly time: number;
  };
  readonly geometry: { readonly coordinates: readonly [lon: number, lat: number, depth: number] };
}

/** One week of the U.S. Geological Survey's earthquake feed, as packaged in vega-datasets. */
export function loadEarthquakes(): Earthquake[] {
  const file = new URL("../data/earthquakes.json", import.meta.resolve("vega-datasets"));
  return JSON.parse(readFileSync(file, "utf8")).features;
}
