/** EventBridge's comparison operators, each as a condition on one leaf value. */
import { describeType, isObject, quote } from "../json.ts";
import { LIMITS } from "../limits.ts";
import type { Budget } from "./budget.ts";
import { FilterError } from "./error.ts";
import { exactGlob, like, prefixGlob, suffixGlob } from "./glob.ts";
import { parseNetwork } from "./network.ts";
import {
  type Comparator,
  compare,
  type Filter,
  field,
  type Glob,
  junction,
  literal,
  not,
} from "./tree.ts";

export const LEAF = field([]);
export const LEAF_IS_NULL: Filter = { kind: "is", subject: LEAF, type: "null" };

type Compile = (argument: unknown, budget: Budget) => Filter;

export const OPERATORS: ReadonlyMap<string, Compile> = new Map<string, Compile>([
  ["prefix", (argument) => affix("prefix", argument, prefixGlob)],
  ["suffix", (argument) => affix("suffix", argument, suffixGlob)],
  [
    "equals-ignore-case",
    (argument) => like(LEAF, exactGlob(text("equals-ignore-case", argument)), true),
  ],
  ["wildcard", (argument) => like(LEAF, parseWildcard(text("wildcard", argument)))],
  ["anything-but", anythingBut],
  ["numeric", numeric],
  ["cidr", cidr],
]);

export function onlyEntry(expression: object): [string, unknown] {
  const [entry, extra] = Object.entries(expression);
  if (!entry || extra) throw new FilterError("An operator object must have exactly one key");
  return entry;
}

function text(operator: string, argument: unknown): string {
  if (typeof argument === "string") return argument;
  throw new FilterError(`${operator} takes a string, not ${describeType(argument)}`);
}

function affix(operator: string, argument: unknown, toGlob: (text: string) => Glob): Filter {
  if (!isObject(argument)) return like(LEAF, toGlob(text(operator, argument)));
  const [inner, value] = onlyEntry(argument);
  if (inner === "equals-ignore-case") return like(LEAF, toGlob(text(inner, value)), true);
  throw new FilterError(`${operator} can hold equals-ignore-case, but not ${quote(inner)}`);
}

function parseWildcard(pattern: string): Glob {
  const runs: string[] = [];
  let run = "";
  for (let i = 0; i < pattern.length; i++) {
    if (pattern[i] === "*") {
      if (pattern[i + 1] === "*") throw new FilterError("wildcard cannot have two * in a row");
      runs.push(run);
      run = "";
    } else if (pattern[i] !== "\\") run += pattern[i];
    else if (pattern[++i] === "*" || pattern[i] === "\\") run += pattern[i];
    else throw new FilterError("In a wildcard, \\ can only escape * or \\");
  }
  if (runs.length > LIMITS.wildcardStars) {
    throw new FilterError(`wildcard is too complex: use at most ${LIMITS.wildcardStars} of *`);
  }
  return [...runs, run].map((literalRun) => [literalRun]);
}

function cidr(argument: unknown): Filter {
  const network = parseNetwork(text("cidr", argument));
  if (!network) throw new FilterError('cidr takes a network like "10.0.0.0/8"');
  return { kind: "cidr", subject: LEAF, network };
}

function numeric(argument: unknown): Filter {
  if (!Array.isArray(argument) || (argument.length !== 2 && argument.length !== 4)) {
    throw new FilterError('numeric takes a list like [">", 0] or [">", 0, "<=", 5]');
  }
  const bound = (at: number, comparators: readonly Comparator[]): Filter => {
    const comparator = comparators.find((known) => known === argument[at]);
    if (!comparator) throw new FilterError(`numeric needs one of ${comparators.join(" ")} here`);
    if (!Number.isFinite(argument[at + 1])) {
      throw new FilterError(`numeric needs a number after ${comparator}`);
    }
    return compare(LEAF, comparator, literal(argument[at + 1]));
  };
  if (argument.length === 2) return bound(0, ["=", "<", "<=", ">", ">="]);
  const range = junction("and", [bound(0, [">", ">="]), bound(2, ["<", "<="])]);
  if (argument[1] < argument[3]) return range;
  throw new FilterError("The bottom of a numeric range must be less than its top");
}

/** Unlike `!=` and `NOT LIKE`, this holds for null and for values of another type. */
function anythingBut(argument: unknown, budget: Budget): Filter {
  if (isObject(argument)) return anythingButMatching(...onlyEntry(argument), budget);
  const values = listOf(argument);
  budget.spend("members", undefined, values.length);
  if (
    values.every((value): value is number => Number.isFinite(value)) ||
    values.every((value): value is string => typeof value === "string")
  ) {
    return junction("or", [not({ kind: "in", subject: LEAF, values }), LEAF_IS_NULL]);
  }
  throw new FilterError("anything-but takes strings or numbers, all of one type");
}

function anythingButMatching(operator: string, argument: unknown, budget: Budget): Filter {
  const isAffix = operator === "prefix" || operator === "suffix";
  const compile = OPERATORS.get(operator);
  if (!compile || !(isAffix || operator === "wildcard" || operator === "equals-ignore-case")) {
    const known = "prefix, suffix, wildcard or equals-ignore-case";
    throw new FilterError(`anything-but can hold ${known}, but not ${quote(operator)}`);
  }
  const values = listOf(argument).map((value) => text(operator, value));
  budget.spend("conditions", undefined, values.length - 1);
  if (isAffix && values.includes("")) {
    throw new FilterError(`An empty ${operator} in anything-but would exclude every string`);
  }
  const excluded = values.map((value) => compile(value, budget));
  const isString: Filter = { kind: "is", subject: LEAF, type: "string" };
  return not(junction("and", [isString, junction("or", excluded)]));
}

function listOf(argument: unknown): unknown[] {
  if (!Array.isArray(argument)) return [argument];
  if (argument.length === 0) throw new FilterError("anything-but needs at least one value");
  return argument;
}
