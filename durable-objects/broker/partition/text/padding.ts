/**
 * Widens a filter's numeric ranges, boxes and circles, so that its parameters can move within them.
 */

import { type Area, isArea, numbersOf } from "../../../../shared/covering/areas.ts";
import { isSame } from "../../../../shared/covering/same.ts";
import { asValueTest, boundOf } from "../../../../shared/covering/value-tests.ts";
import type { Box } from "../../../../shared/filter/geo.ts";
import { normalize } from "../../../../shared/filter/normalize.ts";
import { compare, type Filter, literal } from "../../../../shared/filter/tree.ts";
import { marginOf, SHARE_OF_WIDTH } from "../padded-range.ts";
import { type Direction, roundNumber } from "./summary/rounding.ts";

const MIN_METRES = 10;

/** Returns a filter in normal form that covers this one. */
export function pad(filter: Filter): Filter {
  return normalize(padPart(filter, []));
}

/** `siblings` are the operands of the enclosing AND, where the other end of a range would be. */
function padPart(filter: Filter, siblings: readonly Filter[]): Filter {
  if (filter.kind === "and" || filter.kind === "or" || filter.kind === "atLeast") {
    const beside = filter.kind === "and" ? filter.operands : [];
    return { ...filter, operands: filter.operands.map((operand) => padPart(operand, beside)) };
  }
  if (filter.kind === "any") return { ...filter, body: padPart(filter.body, []) };
  if (isArea(filter)) return padArea(filter);
  const bound = numericBound(filter);
  if (!bound || filter.kind !== "compare") return filter;
  const farEnd = siblings
    .filter((other) => other.kind === "compare" && isSame(other.subject, filter.subject))
    .map(numericBound)
    .find((other) => other?.outwards === -bound.outwards);
  const width = farEnd ? Math.abs(farEnd.value - bound.value) : 0;
  const margin = marginOf(bound.value, width);
  const padded = moved(bound.value, bound.outwards, margin);
  return compare(filter.subject, filter.comparator, literal(padded));
}

function numericBound(filter: Filter): { value: number; outwards: Direction } | undefined {
  const test = asValueTest(filter);
  const bound = test && boundOf(test);
  if (typeof bound?.value !== "number") return undefined;
  return { value: bound.value, outwards: bound.side === "low" ? -1 : 1 };
}

function moved(value: number, outwards: Direction, margin: number): number {
  const padded = roundNumber(value + outwards * margin, outwards, margin / 4);
  return Number.isFinite(padded) ? padded : value;
}

function padArea(area: Area): Filter {
  const numbers = numbersOf(area);
  if (!numbers) return area;
  const [lat, lon, metres] = numbers;
  const padded =
    area.kind === "within"
      ? padBox(numbers)
      : [lat, lon, moved(metres, 1, Math.max(2 * metres * SHARE_OF_WIDTH, MIN_METRES))];
  return { kind: area.kind, args: [...area.args.slice(0, 2), ...padded.map(literal)] };
}

function padBox([south, west, north, east]: Box): Box {
  const rise = Math.max(0, north - south) * SHARE_OF_WIDTH;
  const low = Math.max(-90, moved(south, -1, rise));
  const high = Math.min(90, moved(north, 1, rise));
  const width = east - west + (west <= east ? 0 : 360);
  // If the box were any wider, its padded edges could meet on the far side of the globe.
  if (width > 180) return [low, -180, high, 180];
  const from = moved(west, -1, width * SHARE_OF_WIDTH);
  const to = moved(east, 1, width * SHARE_OF_WIDTH);
  return [low, from < -180 ? from + 360 : from, high, to > 180 ? to - 360 : to];
}
