/**
 * Turns the question whether one box contains another into matching an event, made of the inner
 * box's two corners.
 */
import {
  compareScalars,
  type Filter,
  field,
  junction,
  type Scalar,
} from "../../../../shared/filter/tree.ts";
import { type Extent, endsOf } from "./summary/extent.ts";
import type { Outline, OutlineBox } from "./summary/outline.ts";
import { between } from "./summary/outline-filter.ts";

/** An attribute's least value is under `<name`, and its greatest under `>name`. */
export type Corners = Readonly<Record<string, Scalar>>;

/** Whether the box has no set or range. It may then cover filters that have other attributes. */
export function hasNoSetOrRange(box: OutlineBox): boolean {
  return [...box.values()].every(({ extent }) => !isOfPlainValue(extent));
}

/** A whole condition, or a network, also covers `=` on a value that meets it. */
function isOfPlainValue({ kind }: Extent): boolean {
  return kind === "values" || kind === "range";
}

/** The corners of the filter's first bounding box. */
export function cornersOf([box]: Outline): Corners {
  const corners: Record<string, Scalar> = {};
  for (const [name, { extent }] of box ?? []) {
    const [low, high] = endsOf(extent);
    const isNumber = typeof (low ?? high) === "number";
    corners[`<${name}`] = low ?? (isNumber ? -Number.MAX_VALUE : "");
    corners[`>${name}`] = high ?? (isNumber ? Number.MAX_VALUE : "\uffff");
  }
  return corners;
}

/**
 * A filter that matches the corners of every box inside this one. A whole condition can cover
 * conditions other than itself, so it is kept only if the box has no set or range.
 */
export function holdsCorners(box: OutlineBox): Filter {
  const keepsConditions = hasNoSetOrRange(box);
  const parts = [...box]
    .filter(([, { extent }]) => keepsConditions || extent.kind !== "holds")
    .map(([name, { extent }]) => holdsEnds(name, extent));
  return junction("and", parts);
}

/** A quicker and less exact `holdsCorners`, which tests only the lower corner. */
export function lowCornerTest(box: OutlineBox): (corners: Corners) => boolean {
  const limits = [...box]
    .filter(([, { extent }]) => isOfPlainValue(extent))
    .map(([name, { extent }]) => ({ key: `<${name}`, ends: endsOf(extent) }));
  return (corners) =>
    limits.every(({ key, ends }) => {
      const value = corners[key];
      if (value === undefined) return false;
      return (
        compareScalars(ends[0] ?? value, value) <= 0 && compareScalars(value, ends[1] ?? value) <= 0
      );
    });
}

function holdsEnds(name: string, extent: Extent): Filter {
  const subject = field([`<${name}`]);
  if (extent.kind === "holds") return { kind: "in", subject, values: [true] };
  if (extent.kind === "values") return { kind: "in", subject, values: extent.values };
  const { low, high } = extent;
  const upperCorner = between(field([`>${name}`]), undefined, high);
  return junction("and", [between(subject, low, high), upperCorner]);
}
