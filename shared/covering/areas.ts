/** Covering between circles and boxes on the globe. */
import { type Box, boxAround, metresBetween } from "../filter/geo.ts";
import { compare, type Filter, type FilterOf, literal } from "../filter/tree.ts";
import { isSame } from "./same.ts";

export type Area = FilterOf<"near" | "within">;

/** Distances are least exact between opposite points, where they are off by some decimetres. */
const ROUNDING_METRES = 2;

export function isArea(filter: Filter): filter is Area {
  return filter.kind === "near" || filter.kind === "within";
}

/**
 * Returns a circle's centre and radius, or a box's edges, or undefined if they depend on the event.
 */
export function numbersOf({ args }: Area): Box | undefined {
  const numbers = args.slice(2).map((arg) => (arg.kind === "literal" ? arg.value : undefined));
  return numbers.every((n) => typeof n === "number") ? (numbers as unknown as Box) : undefined;
}

function boxOf(area: Area): Box | undefined {
  const numbers = numbersOf(area);
  if (!numbers || area.kind === "within") return numbers;
  return boxAround(numbers[0], numbers[1], numbers[2]);
}

/**
 * Returns comparisons that hold throughout the area. Across the antimeridian they allow any
 * longitude.
 */
export function rangesAround(area: Area): Filter[] {
  const [lat, lon] = area.args;
  const box = boxOf(area);
  if (!box || !lat || !lon) return [];
  const [south, west, north, east] = box;
  return [
    compare(lat, ">=", literal(south)),
    compare(lat, "<=", literal(north)),
    compare(lon, ">=", literal(west <= east ? west : -180)),
    compare(lon, "<=", literal(west <= east ? east : 180)),
  ];
}

export function areaCovers(wide: Area, narrow: Area): boolean {
  const outer = numbersOf(wide);
  if (!outer || !isSame(wide.args.slice(0, 2), narrow.args.slice(0, 2))) return false;
  if (wide.kind === "within") {
    const box = boxOf(narrow);
    return box !== undefined && boxCovers(outer, box);
  }
  const inner = narrow.kind === "near" && numbersOf(narrow);
  if (!inner) return false;
  if (outer[0] === inner[0] && outer[1] === inner[1]) return inner[2] <= outer[2];
  const apart = metresBetween(outer[0], outer[1], inner[0], inner[1]);
  return apart + inner[2] + ROUNDING_METRES <= outer[2];
}

function boxCovers(wide: Box, narrow: Box): boolean {
  if (wide[0] > narrow[0] || wide[2] < narrow[2]) return false;
  return longitudesOf(narrow).every(([west, east]) =>
    longitudesOf(wide).some(([from, to]) => from <= west && to >= east),
  );
}

function longitudesOf([, west, , east]: Box): (readonly [west: number, east: number])[] {
  if (west <= east) return [[west, east]];
  return [
    [west, 180],
    [-180, east],
  ];
}
