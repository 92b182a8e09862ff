/** The syntax tree that text filters and EventBridge patterns both become. */

export type Scalar = number | string | boolean;

/** An object key or an array index. */
export type PathStep = string | number;

export interface Field {
  readonly kind: "field";
  /** Where the steps start: 0 is the nearest ANY's element (or the event), 1 the one outside it. */
  readonly scope: number;
  readonly steps: readonly PathStep[];
}

/**
 * A scope beyond the event's. A pattern keeps the events of its earlier steps there, as a list.
 * Quantifiers may raise a field's scope, so any from this one up is the same.
 */
export const EARLIER = 1000;

export interface Literal {
  readonly kind: "literal";
  readonly value: Scalar;
}

export type ArithmeticOperator = "+" | "-" | "*" | "/" | "%";

interface Arithmetic {
  readonly kind: "arithmetic";
  readonly operator: ArithmeticOperator;
  readonly left: Operand;
  readonly right: Operand;
}

export type Operand = Field | Literal | Arithmetic;

export type Comparator = "=" | "!=" | "<" | "<=" | ">" | ">=";

/** A wildcard pattern, split at each `%` and then at each `_`: `a_b%c` is [["a", "b"], ["c"]]. */
export type Glob = readonly (readonly string[])[];

/** The first and last address of a network, in the sortable form of `parseAddress`. */
export interface Network {
  readonly first: string;
  readonly last: string;
  readonly bits: number;
}

export type ValueType = "null" | "number" | "string" | "boolean";

export type Condition =
  | Readonly<{ kind: "compare"; subject: Operand; comparator: Comparator; other: Operand }>
  | Readonly<{ kind: "between"; subject: Operand; low: Operand; high: Operand }>
  | Readonly<{ kind: "in"; subject: Operand; values: readonly Scalar[] }>
  | Readonly<{ kind: "like"; subject: Field; glob: Glob; ignoreCase: boolean }>
  | Readonly<{ kind: "cidr"; subject: Field; network: Network }>
  | Readonly<{ kind: "exists"; subject: Field }>
  | Readonly<{ kind: "is"; subject: Field; type: ValueType }>
  | Readonly<{ kind: "near" | "within"; args: readonly Operand[] }>;

/**
 * True if `body` is true for one of the values that `subject` leads to.
 * - `element`: the members of an array.
 * - `leaf`, `branch`: the scalars or the objects at a path read as EventBridge reads it.
 */
export interface Quantifier {
  readonly kind: "any";
  readonly over: "element" | "leaf" | "branch";
  readonly subject: Field;
  readonly body: Filter;
}

export type Filter =
  | Condition
  | Quantifier
  | Readonly<{ kind: "constant"; value: boolean }>
  | Readonly<{ kind: "not"; operand: Filter }>
  | Readonly<{ kind: "and" | "or" | "xor"; operands: readonly Filter[] }>
  | Readonly<{ kind: "atLeast"; count: number; operands: readonly Filter[] }>;

export type FilterOf<Kind extends Filter["kind"]> = Filter & { readonly kind: Kind };

export const TRUE: Filter = { kind: "constant", value: true };
export const FALSE: Filter = { kind: "constant", value: false };

export const field = (steps: readonly PathStep[], scope = 0): Field => ({
  kind: "field",
  scope,
  steps,
});
export const literal = (value: Scalar): Literal => ({
  kind: "literal",
  value: value === 0 ? 0 : value,
});
export const not = (operand: Filter): Filter => ({ kind: "not", operand });

export function compare(subject: Operand, comparator: Comparator, other: Operand): Condition {
  return { kind: "compare", subject, comparator, other };
}

export function any(over: Quantifier["over"], subject: Field, body: Filter): Quantifier {
  return { kind: "any", over, subject, body };
}

export function junction(kind: "and" | "or" | "xor", operands: readonly Filter[]): Filter {
  if (operands.length > 1) return { kind, operands };
  return operands[0] ?? (kind === "and" ? TRUE : FALSE);
}

export function operandsOf(condition: Condition): readonly Operand[] {
  switch (condition.kind) {
    case "compare":
      return [condition.subject, condition.other];
    case "between":
      return [condition.subject, condition.low, condition.high];
    case "near":
    case "within":
      return condition.args;
    default:
      return [condition.subject];
  }
}

export function fieldsOf(operand: Operand): Field[] {
  if (operand.kind === "arithmetic") return [...fieldsOf(operand.left), ...fieldsOf(operand.right)];
  return operand.kind === "field" ? [operand] : [];
}

/** The fields that a filter reads, except for those inside a quantifier's element. */
export function fieldsIn(filter: Filter, depth = 0): Field[] {
  if (filter.kind === "constant") return [];
  if (filter.kind === "not") return fieldsIn(filter.operand, depth);
  if ("operands" in filter) return filter.operands.flatMap((one) => fieldsIn(one, depth));
  const own = filter.kind === "any" ? [filter.subject] : operandsOf(filter).flatMap(fieldsOf);
  const inner = filter.kind === "any" ? fieldsIn(filter.body, depth + 1) : [];
  return [...own.filter(({ scope }) => scope >= depth), ...inner];
}

export function hasField(operand: Operand): boolean {
  if (operand.kind === "arithmetic") return hasField(operand.left) || hasField(operand.right);
  return operand.kind === "field";
}

/** One order over all scalars: booleans, then numbers, then strings. */
export function compareScalars(a: Scalar, b: Scalar): number {
  if (typeof a !== typeof b) return typeof a < typeof b ? -1 : 1;
  if (a < b) return -1;
  return a > b ? 1 : 0;
}

export function isScalar(value: unknown): value is Scalar {
  return typeof value === "number" || typeof value === "string" || typeof value === "boolean";
}
