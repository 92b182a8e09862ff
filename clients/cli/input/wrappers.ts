/** Notices an event that is probably a wrapper around the events that were meant. */
import { printOperand } from "../../../shared/filter/print.ts";
import { field } from "../../../shared/filter/tree.ts";
import { longestInnerList } from "../../../shared/input/nesting.ts";

/** Where GeoJSON and common APIs put their records. */
const USUAL_KEY = /^(features|data|results|records|events|rows|entries|hits|value)$/i;
/** Under another key, an array must be nearly all of its event, and of some length. */
const LEAST_SHARE = 0.9;
const LEAST_CHARS = 4096;

/** The path of the array in it. An order with a few items is an event in its own right, and has none. */
export function wrappedPath(event: string): string | undefined {
  const list = longestInnerList(event);
  if (!list) return undefined;
  const members = Object.keys(JSON.parse(event));
  // The `data` of a CloudEvent belongs to it.
  if (members.includes("specversion")) return undefined;
  const isWrapper =
    USUAL_KEY.test(list.keys.at(-1) ?? "") ||
    (members.length === 1 && list.keys.length === 1) ||
    list.chars >= Math.max(LEAST_CHARS, LEAST_SHARE * event.length);
  return isWrapper ? printOperand(field(list.keys)) : undefined;
}

export function eachHint(path: string): string {
  const argument = /^[\w.]+$/.test(path) ? path : `'${path.replaceAll("'", `'\\''`)}'`;
  return `To publish each object in ${path} as an event, add --each ${argument}`;
}
