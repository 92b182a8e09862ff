/**
 * The normal form. Filters that differ only in order, case or spelling become equal trees, and
 * every rewrite keeps all three truth values.
 *
 * In the result NOT stands only over a condition, ANY or XOR. AND, OR and XOR are flat and sorted,
 * a field stands left of its value, and BETWEEN is two comparisons.
 */
import { sortShort } from "../sort.ts";
import { calculate } from "./evaluate.ts";
import { belongsRight, order, RANK } from "./order.ts";
import {
  any,
  type Comparator,
  type Condition,
  compare,
  compareScalars,
  FALSE,
  type Filter,
  type FilterOf,
  hasField,
  junction,
  literal,
  not,
  type Operand,
  type Quantifier,
  type Scalar,
  TRUE,
} from "./tree.ts";

type ByComparator = Readonly<Record<Comparator, Comparator>>;
const OPPOSITE: ByComparator = { "=": "!=", "!=": "=", "<": ">=", "<=": ">", ">": "<=", ">=": "<" };
const MIRRORED: ByComparator = { "=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<=" };

export function normalize(filter: Filter): Filter {
  switch (filter.kind) {
    case "constant":
      return filter;
    case "not":
      return negation(normalize(filter.operand));
    case "and":
    case "or":
      return join(filter.kind, filter.operands.map(normalize));
    case "xor":
      return exclusive(filter.operands.map(normalize));
    case "atLeast":
      return threshold(filter.count, filter.operands.map(normalize));
    case "any":
      return quantified(filter, normalize(filter.body));
    default:
      return normalizeCondition(filter);
  }
}

/** NOT of a filter that is in normal form, in normal form. */
export function negation(filter: Filter): Filter {
  switch (filter.kind) {
    case "constant":
      return filter.value ? FALSE : TRUE;
    case "not":
      return filter.operand;
    case "and":
    case "or":
      return join(filter.kind === "and" ? "or" : "and", filter.operands.map(negation));
    case "atLeast":
      return threshold(filter.operands.length - filter.count + 1, filter.operands.map(negation));
    case "compare":
      return oriented(filter.subject, OPPOSITE[filter.comparator], filter.other);
    default:
      return not(filter);
  }
}

function normalizeCondition(condition: Condition): Filter {
  switch (condition.kind) {
    case "compare":
      return oriented(simplify(condition.subject), condition.comparator, simplify(condition.other));
    case "between": {
      const subject = simplify(condition.subject);
      const low = simplify(condition.low);
      const high = simplify(condition.high);
      // Each half must be writable as text: it needs a field, and none from outside its `[*]`.
      const eachHalfHasField = hasField(subject) || (hasField(low) && hasField(high));
      if (!eachHalfHasField || [subject, low, high].some(reachesOutside)) {
        return { kind: "between", subject, low, high };
      }
      const halves = [oriented(subject, ">=", low), oriented(subject, "<=", high)];
      return junction("and", sortedSet(halves, order));
    }
    case "in":
      return membership(simplify(condition.subject), condition.values);
    case "near":
    case "within":
      return { kind: condition.kind, args: condition.args.map(simplify) };
    default:
      return condition;
  }
}

/** Picks one spelling of `a < b` and `b > a`. If the sides are equal, the comparator decides. */
function oriented(left: Operand, comparator: Comparator, right: Operand): Filter {
  if (left.kind !== "literal" && right.kind === "literal") return compare(left, comparator, right);
  const mirrored = MIRRORED[comparator];
  const swaps =
    belongsRight(left, right) || (RANK[mirrored] < RANK[comparator] && !belongsRight(right, left));
  return swaps ? compare(right, mirrored, left) : compare(left, comparator, right);
}

function reachesOutside(operand: Operand): boolean {
  if (operand.kind === "field") return operand.scope > 0;
  return (
    operand.kind === "arithmetic" && (reachesOutside(operand.left) || reachesOutside(operand.right))
  );
}

function simplify(operand: Operand): Operand {
  if (operand.kind !== "arithmetic") return operand;
  const { operator } = operand;
  const left = simplify(operand.left);
  const right = simplify(operand.right);
  if (left.kind === "literal" && right.kind === "literal") {
    const result = calculate(left.value, operator, right.value);
    if (result !== undefined) return literal(result);
  }
  // Doubles commute but do not associate, so only the two sides of one operator may swap.
  return (operator === "+" || operator === "*") && belongsRight(left, right)
    ? { kind: "arithmetic", operator, left: right, right: left }
    : { kind: "arithmetic", operator, left, right };
}

function membership(subject: Operand, members: readonly Scalar[]): Filter {
  const values = sortedSet(
    members.map((value) => (value === 0 ? 0 : value)),
    compareScalars,
  );
  const [first] = values;
  // An empty list can only come from a parameter. This is false and unknown where it would be.
  if (first === undefined) return compare(subject, "!=", subject);
  if (values.length === 1) return compare(subject, "=", literal(first));
  return { kind: "in", subject, values };
}

function quantified({ over, subject }: Quantifier, body: Filter): Filter {
  return body.kind === "constant" && !body.value ? FALSE : any(over, subject, body);
}

function join(kind: "and" | "or", parts: readonly Filter[]): Filter {
  const flat: Filter[] = [];
  for (const part of parts) {
    if (part.kind === kind) flat.push(...part.operands);
    else if (part.kind !== "constant") flat.push(part);
    else if (part.value === (kind === "or")) return part;
  }
  return junction(kind, sortedSet(mergeSets(flat, kind === "and"), order));
}

/** `a = 1 OR a = 2` is `a IN (1, 2)`. With `excluding`, `a != 1 AND a != 2` is `a NOT IN (1, 2)`. */
function mergeSets(parts: Filter[], excluding: boolean): Filter[] {
  let count = 0;
  for (const part of parts) if (asSet(part, excluding)) count++;
  if (count < 2) return parts;
  const merged = new Map<string, FilterOf<"in">>();
  const others = parts.filter((part) => {
    const set = asSet(part, excluding);
    if (!set) return true;
    const key = JSON.stringify(set.subject);
    merged.set(key, { ...set, values: [...(merged.get(key)?.values ?? []), ...set.values] });
    return false;
  });
  const sets = [...merged.values()].map(({ subject, values }) => membership(subject, values));
  return [...others, ...(excluding ? sets.map(negation) : sets)];
}

function asSet(filter: Filter, excluding: boolean): FilterOf<"in"> | undefined {
  if (filter.kind === "compare") {
    const { subject, comparator, other } = filter;
    if (other.kind !== "literal" || comparator !== (excluding ? "!=" : "=")) return undefined;
    return { kind: "in", subject, values: [other.value] };
  }
  if (filter.kind === "not")
    return excluding && filter.operand.kind === "in" ? filter.operand : undefined;
  return !excluding && filter.kind === "in" ? filter : undefined;
}

/** Negating an operand negates the whole, so each takes a fixed polarity and one NOT is left. */
function exclusive(parts: readonly Filter[]): Filter {
  const operands: Filter[] = [];
  let isNegated = false;
  for (const part of parts) {
    if (part.kind === "constant") {
      isNegated = isNegated !== part.value;
      continue;
    }
    const opposite = negation(part);
    const flips = part.kind === "not" || (opposite.kind !== "not" && order(opposite, part) < 0);
    const chosen = flips ? opposite : part;
    isNegated = isNegated !== flips;
    operands.push(...(chosen.kind === "xor" ? chosen.operands : [chosen]));
  }
  const result = junction("xor", operands.sort(order));
  return isNegated ? negation(result) : result;
}

function threshold(wanted: number, parts: readonly Filter[]): Filter {
  const operands = parts.filter((part) => part.kind !== "constant");
  const count = wanted - parts.filter((part) => part.kind === "constant" && part.value).length;
  if (count <= 0) return TRUE;
  if (count > operands.length) return FALSE;
  if (count === 1) return join("or", operands);
  if (count === operands.length) return join("and", operands);
  return { kind: "atLeast", count, operands: operands.sort(order) };
}

/** Sorts the items in place, and returns them without duplicates. */
function sortedSet<T>(items: T[], compare: (a: T, b: T) => number): T[] {
  let kept = 0;
  for (const item of sortShort(items, compare)) {
    if (kept === 0 || compare(items[kept - 1] as T, item) !== 0) items[kept++] = item;
  }
  if (kept < items.length) items.length = kept;
  return items;
}
