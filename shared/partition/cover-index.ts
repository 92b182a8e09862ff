/**
 * Finds a group that covers a filter, without trying them all. An outline that holds another also
 * holds its two corners. So the groups' outlines go into the matcher, and the corners of the
 * filter's outline are matched as one flat event. `covers` then decides among a few candidates.
 */
import { normalize } from "../filter/normalize.ts";
import { type Filter, field, junction, type Scalar } from "../filter/tree.ts";
import { FilterSet } from "../matcher/filter-set.ts";
import { covers } from "./covering/covers.ts";
import type { Group } from "./group.ts";
import { type Extent, endsOf } from "./summary/extent.ts";
import { type Box, outlineOf } from "./summary/outline.ts";
import { between } from "./summary/outline-filter.ts";

const MAX_CANDIDATES = 32;
const MAX_VAGUE_CANDIDATES = 8;

export class CoverIndex {
  readonly #outlines = new FilterSet<string>();
  readonly #groups = new Map<string, Group>();
  /** Such as `a != 1`: they cover filters whose outlines have nothing in common with theirs. */
  readonly #vague = new Set<Group>();

  add(group: Group): void {
    const outline = outlineOf(group.filter);
    this.#groups.set(group.text, group);
    this.#outlines.add(group.text, normalize(junction("or", outline.map(holdsCorners))));
    if (outline.some(isVague)) this.#vague.add(group);
  }

  remove(group: Group): void {
    this.#groups.delete(group.text);
    this.#outlines.remove(group.text);
    this.#vague.delete(group);
  }

  find(filter: Filter, except?: Group): Group | undefined {
    const isCover = (group?: Group): boolean =>
      group !== undefined && group !== except && covers(group.filter, filter);
    const [box = new Map()] = outlineOf(filter);
    for (const text of this.#outlines.match(cornersOf(box)).slice(0, MAX_CANDIDATES)) {
      if (isCover(this.#groups.get(text))) return this.#groups.get(text);
    }
    let tries = MAX_VAGUE_CANDIDATES;
    for (const group of this.#vague) {
      if (tries-- === 0) break;
      if (isCover(group)) return group;
    }
    return undefined;
  }
}

function isVague(box: Box): boolean {
  return [...box.values()].every(({ extent }) => extent.kind === "holds");
}

function cornersOf(box: Box): Record<string, Scalar> {
  const corners: Record<string, Scalar> = Object.create(null);
  for (const [name, { extent }] of box) {
    const [low, high] = endsOf(extent);
    const isNumber = typeof (low ?? high) === "number";
    corners[`<${name}`] = low ?? (isNumber ? -Number.MAX_VALUE : "");
    corners[`>${name}`] = high ?? (isNumber ? Number.MAX_VALUE : "\uffff");
  }
  return corners;
}

/** A whole condition may cover others than itself, so it counts only where nothing else does. */
function holdsCorners(box: Box): Filter {
  const keepsConditions = isVague(box);
  const parts = [...box]
    .filter(([, { extent }]) => keepsConditions || extent.kind !== "holds")
    .map(([name, { extent }]) => holdsEnds(name, extent));
  return junction("and", parts);
}

function holdsEnds(name: string, extent: Extent): Filter {
  const subject = field([`<${name}`]);
  if (extent.kind === "holds") return { kind: "in", subject, values: [true] };
  if (extent.kind === "values") return { kind: "in", subject, values: extent.values };
  const { low, high } = extent;
  const upperCorner = between(field([`>${name}`]), undefined, high);
  return junction("and", [between(subject, low, high), upperCorner]);
}
