/** Cloudflare's location hints. */
export const REGIONS = [
  "wnam",
  "enam",
  "sam",
  "weur",
  "eeur",
  "apac",
  "apac-ne",
  "apac-se",
  "oc",
  "afr",
  "me",
] as const;

export type Region = (typeof REGIONS)[number];
export type ByRegion = Partial<Record<Region, number>>;

/** What the platform knows of where a request came from. */
export interface RequestOrigin {
  readonly continent?: unknown;
  readonly longitude?: unknown;
}

export function regionOf({ continent, longitude }: RequestOrigin = {}): Region | undefined {
  const isWestOf = (meridian: number): boolean => Number(longitude) < meridian;
  if (continent === "NA") return isWestOf(-100) ? "wnam" : "enam";
  if (continent === "EU") return isWestOf(16) ? "weur" : "eeur";
  if (continent === "AS") return isWestOf(63) ? "me" : "apac";
  if (continent === "SA") return "sam";
  if (continent === "AF") return "afr";
  return continent === "OC" ? "oc" : undefined;
}

export function countsOf(counts: ByRegion): [Region, number][] {
  return Object.entries(counts) as [Region, number][];
}

export function addTo(counts: ByRegion, region: Region, amount: number): void {
  const sum = (counts[region] ?? 0) + amount;
  if (sum > 0) counts[region] = sum;
  else delete counts[region];
}
