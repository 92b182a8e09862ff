/** Writes a filter tree as text that parses back to the same meaning. */
import { printLike } from "./glob.ts";
import { isBareWord, RESERVED } from "./lexer.ts";
import { printNetwork } from "./network.ts";
import {
  type Condition,
  type Field,
  type Filter,
  type FilterOf,
  fieldsOf,
  type Operand,
  operandsOf,
  type Quantifier,
  type Scalar,
} from "./tree.ts";

/** The path to each enclosing scope's value, innermost first; "" where paths start afresh. */
type Prefixes = readonly string[];

const PRECEDENCE: Partial<Record<Filter["kind"], number>> = { or: 1, xor: 2, and: 3 };
const ARITHMETIC_PRECEDENCE = { "+": 1, "-": 1, "*": 2, "/": 2, "%": 2 } as const;

export function print(filter: Filter, prefixes: Prefixes = []): string {
  switch (filter.kind) {
    case "constant":
      return printScalar(filter.value);
    case "not":
      return printNegation(filter.operand, prefixes);
    case "and":
    case "or":
    case "xor":
      return filter.operands
        .map((operand) => printInside(operand, PRECEDENCE[filter.kind] ?? 0, prefixes))
        .join(` ${filter.kind.toUpperCase()} `);
    case "atLeast":
      return `AT_LEAST(${filter.count}, ${filter.operands.map((o) => print(o, prefixes)).join(", ")})`;
    case "any":
      return printQuantifier(filter, prefixes);
    default:
      return printCondition(filter, "", prefixes);
  }
}

export function printScalar(value: Scalar): string {
  if (typeof value === "string") return `'${value.replaceAll("'", "''")}'`;
  return typeof value === "boolean" ? String(value).toUpperCase() : String(value);
}

export function printOperand(operand: Operand, prefixes: Prefixes = [], tightness = 0): string {
  if (operand.kind === "literal") return printScalar(operand.value);
  if (operand.kind === "field") return printField(operand, prefixes);
  const own = ARITHMETIC_PRECEDENCE[operand.operator];
  const left = printOperand(operand.left, prefixes, own);
  const text = `${left} ${operand.operator} ${printOperand(operand.right, prefixes, own + 1)}`;
  return own < tightness ? `(${text})` : text;
}

function printField({ scope, steps }: Field, prefixes: Prefixes): string {
  let text = prefixes[scope] ?? "";
  for (const step of steps) {
    if (typeof step === "number") text = `${text || "@"}[${step}]`;
    else {
      const isBare = isBareWord(step) && !RESERVED.has(step.toUpperCase());
      const key = isBare ? step : `\`${step.replaceAll("`", "``")}\``;
      text = text ? `${text}.${key}` : key;
    }
  }
  return text || "@";
}

function printInside(filter: Filter, tightness: number, prefixes: Prefixes): string {
  const text = print(filter, prefixes);
  return (PRECEDENCE[filter.kind] ?? Number.POSITIVE_INFINITY) <= tightness ? `(${text})` : text;
}

function printNegation(operand: Filter, prefixes: Prefixes): string {
  if (operand.kind === "in" || operand.kind === "between" || operand.kind === "is") {
    return printCondition(operand, "NOT ", prefixes);
  }
  return `NOT ${printInside(operand, 3, prefixes)}`;
}

function printQuantifier({ over, subject, body }: Quantifier, prefixes: Prefixes): string {
  const path = printField(subject, prefixes);
  // Only the `[*]` form can name a field from outside the array.
  if (reach(body) > 0 || subject.scope > 0) return print(body, [`${path}[*]`, ...prefixes]);
  const modifier = over === "element" ? "" : `${over.toUpperCase()} `;
  return `ANY ${modifier}${path} (${print(body)})`;
}

/** How many scopes outwards the filter's fields reach. */
function reach(filter: Filter): number {
  if (filter.kind === "constant" || "operands" in filter) return 0;
  if (filter.kind === "not") return reach(filter.operand);
  if (filter.kind === "any") return Math.max(filter.subject.scope, reach(filter.body) - 1);
  return Math.max(
    0,
    ...operandsOf(filter)
      .flatMap(fieldsOf)
      .map(({ scope }) => scope),
  );
}

function printCondition(condition: Condition, not: "" | "NOT ", prefixes: Prefixes): string {
  const operands = operandsOf(condition).map((operand) => printOperand(operand, prefixes));
  const [subject, second, third] = operands;
  switch (condition.kind) {
    case "compare":
      return `${subject} ${condition.comparator} ${second}`;
    case "between":
      return `${subject} ${not}BETWEEN ${second} AND ${third}`;
    case "in":
      return `${subject} ${not}IN (${condition.values.map(printScalar).join(", ")})`;
    case "like":
      return `${subject} ${printGlob(condition)}`;
    case "cidr":
      return `${subject} IN CIDR '${printNetwork(condition.network)}'`;
    case "exists":
      return `EXISTS ${subject}`;
    case "is":
      return `${subject} IS ${not}${condition.type.toUpperCase()}`;
    case "near":
    case "within":
      return `${condition.kind.toUpperCase()}(${operands.join(", ")})`;
  }
}

function printGlob({ glob, ignoreCase }: FilterOf<"like">): string {
  if (!ignoreCase && glob.every((segment) => segment.length === 1)) {
    const [first = "", second = "", third] = glob.flat();
    if (glob.length === 2 && second === "") return `STARTS WITH ${printScalar(first)}`;
    if (glob.length === 2 && first === "") return `ENDS WITH ${printScalar(second)}`;
    if (glob.length === 3 && first === "" && third === "") return `CONTAINS ${printScalar(second)}`;
  }
  return `${ignoreCase ? "ILIKE" : "LIKE"} ${printScalar(printLike(glob))}`;
}
