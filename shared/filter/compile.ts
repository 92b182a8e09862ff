/** Turns a filter's source, which is text or an EventBridge pattern, into a tree. */
import { describeType, exceedsBytes, isObject, type JsonObject } from "../json.ts";
import { LIMITS } from "../limits.ts";
import { Budget } from "./budget.ts";
import { FilterError } from "./error.ts";
import { normalize } from "./normalize.ts";
import { parseText } from "./parser.ts";
import { parsePattern } from "./pattern.ts";
import { type Filter, TRUE } from "./tree.ts";

/** Text in the filter language, or an EventBridge pattern. An omitted filter matches everything. */
export type FilterSource = string | JsonObject | undefined;

/** The tree as the user wrote it, with parameters filled in. Throws only `FilterError`. */
export function parse(source: unknown, params?: unknown, earlier?: readonly string[]): Filter {
  if (source === undefined) return TRUE;
  if (typeof source === "string") {
    checkSize(source);
    return parseText(source, params, new Budget(), earlier);
  }
  if (!isObject(source)) {
    throw new FilterError(`A filter is a string or a JSON object, not ${describeType(source)}`);
  }
  // Parsing comes first: it bounds the depth, which serialising would not.
  const filter = parsePattern(source, new Budget());
  checkSize(JSON.stringify(source));
  return filter;
}

/** The tree in normal form. `print` of it is the filter's canonical text. */
export function compile(source: unknown, params?: unknown): Filter {
  return normalize(parse(source, params));
}

/** Reads canonical text back. It may pass the limits that its source was held to. */
export function compileCanonical(canonical: string): Filter {
  return normalize(parseText(canonical, undefined, new Budget(false)));
}

function checkSize(text: string): void {
  if (exceedsBytes(text, LIMITS.filterBytes)) {
    throw new FilterError(`A filter may have at most ${LIMITS.filterBytes} bytes`);
  }
}
