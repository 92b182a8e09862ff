/** What the author of an EventBridge pattern probably meant. Each sentence is appended to an error. */
import { isObject } from "../json.ts";
import { OPERATORS } from "./pattern-operators.ts";
import { isScalar } from "./tree.ts";

/** A longer value is left out of the advice. */
const SHOWN_CHARS = 60;

/** The comparisons of MongoDB's query language, which may also be written without the `$`. */
const COMPARATORS: ReadonlyMap<string, string> = new Map([
  ["lt", "<"],
  ["lte", "<="],
  ["gt", ">"],
  ["gte", ">="],
]);

/** Advice on `{"symbol": "ACME"}`, where the value lacks its list. */
export function adviceOnValue(value: unknown): string {
  return isScalar(value) || value === null ? `. To match this value, write [${show(value)}]` : "";
}

/** Advice on `{"name": {"prefix": "A"}}`, which lacks a list. It is empty if the key is no operator. */
export function adviceOnBareOperator(key: string, argument: unknown): string {
  // With a list or an object, the key is a valid field name.
  if (Array.isArray(argument) || isObject(argument)) return "";
  if (key !== "exists" && !OPERATORS.has(key)) return adviceOnOperator(key, argument);
  return `. An operator goes inside a list, as in [{"${key}": ${show(argument)}}]`;
}

/** Advice on `{"$lt": 20}`. It is empty unless the operator is known from another language. */
export function adviceOnOperator(operator: string, argument: unknown): string {
  const name = operator.replace(/^\$/, "");
  const comparator = COMPARATORS.get(name);
  if (comparator && typeof argument === "number") {
    return `. For this comparison, write [{"numeric": ["${comparator}", ${argument}]}]`;
  }
  if (!isScalar(argument)) return "";
  if (name === "eq") return `. For this comparison, write [${show(argument)}]`;
  return name === "ne" ? `. For this comparison, write [{"anything-but": ${show(argument)}}]` : "";
}

function show(value: unknown): string {
  const json = isScalar(value) || value === null ? JSON.stringify(value) : "...";
  return json.length > SHOWN_CHARS ? "..." : json;
}
