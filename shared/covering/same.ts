import type { Operand } from "../filter/tree.ts";

/** A faster `isSame` for plain fields, since most proofs fail at this comparison. */
export function isSameOperand(a: Operand, b: Operand): boolean {
  if (a.kind !== "field" || b.kind !== "field") return isSame(a, b);
  const { scope, steps } = b;
  return (
    a.scope === scope &&
    a.steps.length === steps.length &&
    a.steps.every((step, i) => step === steps[i])
  );
}

/** Whether two parts of filter trees are equal throughout. */
export function isSame(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (typeof a !== "object" || typeof b !== "object") return false;
  if (Array.isArray(a)) {
    return Array.isArray(b) && a.length === b.length && a.every((item, i) => isSame(item, b[i]));
  }
  // Nodes of one kind have the same keys, and `kind` is one of them.
  const [left, right] = [a, b] as [Record<string, unknown>, Record<string, unknown>];
  for (const key in left) if (!isSame(left[key], right[key])) return false;
  return true;
}
