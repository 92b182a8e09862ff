/**
 * A filter reduced to a few boxes, each of which limits some attributes. Invariant: an event that
 * matches the filter lies in one of the boxes. Unlike filters, any two outlines have a union of the
 * same plain form. Making one takes a single walk of the tree.
 */

import { isArea, rangesAround } from "../../../../../shared/covering/areas.ts";
import {
  asValueTest,
  boundOf,
  listedValues,
  prefixOf,
} from "../../../../../shared/covering/value-tests.ts";
import { print, printOperand } from "../../../../../shared/filter/print.ts";
import {
  type Filter,
  fieldsOf,
  hasField,
  type Operand,
  operandsOf,
  type Quantifier,
} from "../../../../../shared/filter/tree.ts";
import { type Extent, hull, overlap } from "./extent.ts";
import { pastPrefix } from "./rounding.ts";

export interface Constraint {
  /** The enclosing ANYs, outermost first. Their bodies are ignored. */
  readonly within: readonly Quantifier[];
  /** A value, or a whole condition if the extent is `holds`. */
  readonly subject: Operand | Filter;
  readonly extent: Extent;
}

/** A box's constraints, by attribute name. An empty box contains every event. */
export type OutlineBox = ReadonlyMap<string, Constraint>;
export type Outline = readonly OutlineBox[];

/** The matcher keeps at most this many alternatives as plain conjunctions. */
const MAX_BOXES = 8;

const UNBOUNDED: Outline = [new Map()];

export function holdsEverything(outline: Outline): boolean {
  return outline.some((box) => box.size === 0);
}

export function outlineOf(filter: Filter, isInsideAny = false): Outline {
  const outlinesOf = (parts: readonly Filter[]): Outline[] =>
    parts.map((part) => outlineOf(part, isInsideAny));
  switch (filter.kind) {
    case "constant":
      return filter.value ? UNBOUNDED : [];
    case "and":
      return intersection(outlinesOf(filter.operands));
    case "or":
    case "xor":
    case "atLeast":
      return outlinesOf(filter.operands).reduce(union);
    case "any":
      if (filter.subject.scope > 0) return UNBOUNDED;
      return outlineOf(filter.body, true).map((box) => moveInside(filter, box));
    default: {
      // A condition that looks outside its ANY could not be written without the rest of it.
      if (isInsideAny && !isSelfContained(filter)) return UNBOUNDED;
      const edges = isArea(filter) ? rangesAround(filter) : [];
      return edges.length > 0 ? intersection(outlinesOf(edges)) : [boxOfCondition(filter)];
    }
  }
}

/** Boxes that have an attribute in common are fused, and the others stay side by side. */
export function union(a: Outline, b: Outline): Outline {
  const boxes = [...a];
  for (const box of b) {
    const hulls = boxes.map((other) => hullOfBoxes(other, box));
    const most = Math.max(0, ...hulls.map(({ size }) => size));
    const best = hulls.findIndex(({ size }) => size === most);
    if (most > 0) boxes[best] = hulls[best] as OutlineBox;
    else boxes.push(box);
  }
  return boxes.length > MAX_BOXES || holdsEverything(boxes) ? UNBOUNDED : boxes;
}

function hullOfBoxes(a: OutlineBox, b: OutlineBox): OutlineBox {
  const box = new Map<string, Constraint>();
  for (const [name, constraint] of a) {
    const other = b.get(name);
    const extent = other && hull(constraint.extent, other.extent);
    if (extent) box.set(name, { ...constraint, extent });
  }
  return box;
}

/** Alternatives are not multiplied out. They count only if nothing else is known. */
function intersection(parts: readonly Outline[]): Outline {
  const box = new Map<string, Constraint>();
  for (const part of parts) {
    if (part.length === 0) return part;
    for (const [name, constraint] of part.reduce(hullOfBoxes)) {
      const known = box.get(name);
      if (!known) box.set(name, constraint);
      // Two ANYs over one array may be met by different elements, so their ranges stay apart.
      else if (known.within.length === 0) {
        box.set(name, { ...known, extent: overlap(known.extent, constraint.extent) });
      }
    }
  }
  return box.size > 0 ? [box] : (parts.find((part) => !holdsEverything(part)) ?? UNBOUNDED);
}

function moveInside(quantifier: Quantifier, box: OutlineBox): OutlineBox {
  const prefix = `ANY ${quantifier.over} ${printOperand(quantifier.subject)}: `;
  const moved = new Map<string, Constraint>();
  for (const [name, constraint] of box) {
    moved.set(prefix + name, { ...constraint, within: [quantifier, ...constraint.within] });
  }
  return moved;
}

function isSelfContained(filter: Filter): boolean {
  if (filter.kind === "constant") return true;
  if (filter.kind === "not") return isSelfContained(filter.operand);
  if ("operands" in filter) return filter.operands.every(isSelfContained);
  if (filter.kind === "any") return filter.subject.scope === 0 && isSelfContained(filter.body);
  return operandsOf(filter).every((operand) => fieldsOf(operand).every(({ scope }) => scope === 0));
}

function boxOfCondition(filter: Filter): OutlineBox {
  const subject = asValueTest(filter)?.condition.subject;
  if (subject && !hasField(subject)) return new Map();
  const extent = extentOf(filter);
  if (!subject || !extent) {
    return new Map([[print(filter), { within: [], subject: filter, extent: { kind: "holds" } }]]);
  }
  const name = printOperand(subject) + (extent.kind === "addresses" ? " IN CIDR" : "");
  return new Map([[name, { within: [], subject, extent }]]);
}

function extentOf(filter: Filter): Extent | undefined {
  const test = asValueTest(filter);
  if (!test) return undefined;
  const values = listedValues(test, false);
  if (values) return { kind: "values", values };
  const bound = boundOf(test);
  if (bound) return { kind: "range", low: undefined, high: undefined, [bound.side]: bound.value };
  const prefix = prefixOf(test);
  if (prefix) return { kind: "range", low: prefix, high: pastPrefix(prefix) };
  if (filter.kind !== "cidr") return undefined;
  return { kind: "addresses", low: filter.network.first, high: filter.network.last };
}
