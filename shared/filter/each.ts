/** Turns the `[*]` steps of one condition into ANY quantifiers around it. */
import { FilterError } from "./error.ts";
import { any, type Field, type Filter, field, type Operand, type PathStep } from "./tree.ts";

/** Stands for `[*]` in a path that is still being parsed. No real index is negative. */
export const EACH = -1;

type Draft = { -readonly [Key in keyof Field]: Field[Key] };

export function hasEach(operand: Operand): boolean {
  if (operand.kind === "arithmetic") return hasEach(operand.left) || hasEach(operand.right);
  return operand.kind === "field" && operand.steps.includes(EACH);
}

/**
 * Paths through the same `[*]` share an element, so `items[*].price * items[*].qty` is one item's
 * total. Rewrites `fields`, which are the very nodes inside `condition`.
 */
export function quantify(condition: Filter, fields: readonly Draft[], position: number): Filter {
  const arrays: Field[] = [];
  for (let array = nextArray(fields); array; array = nextArray(fields)) {
    // Each array that lies outside the one before it multiplies the work by its length.
    if (array.scope > 0 && arrays.some(({ scope }) => scope > 0)) {
      throw new FilterError("One comparison may range over at most two separate arrays", position);
    }
    const prefix = [...array.steps, EACH];
    for (const draft of fields) {
      const isInside = draft.scope === array.scope && startsWith(draft.steps, prefix);
      draft.scope = isInside ? 0 : draft.scope + 1;
      if (isInside) draft.steps = draft.steps.slice(prefix.length);
    }
    arrays.push(array);
  }
  return arrays.reduceRight<Filter>((body, array) => any("element", array, body), condition);
}

/** Picks by name, not by place, so that `a[*] = b[*]` and `b[*] = a[*]` become one tree. */
function nextArray(fields: readonly Field[]): Field | undefined {
  return fields
    .filter(({ steps }) => steps.includes(EACH))
    .map(({ steps, scope }) => field(steps.slice(0, steps.indexOf(EACH)), scope))
    .sort((a, b) => (JSON.stringify(a) < JSON.stringify(b) ? -1 : 1))[0];
}

function startsWith(steps: readonly PathStep[], prefix: readonly PathStep[]): boolean {
  return prefix.every((step, i) => steps[i] === step);
}
