/**
 * Finds a group that covers a filter, without trying them all. An outline that holds another also
 * holds its two corners. So the groups' outlines go into the matcher, and the corners of the
 * filter's outline are matched as one flat event. `covers` then decides among a few candidates.
 */

import { covers } from "../../../../shared/covering/covers.ts";
import { normalize } from "../../../../shared/filter/normalize.ts";
import { type Filter, junction } from "../../../../shared/filter/tree.ts";
import { FilterSet } from "../../../../shared/matcher/filter-set.ts";
import {
  type Corners,
  cornersOf,
  hasNoSetOrRange,
  holdsCorners,
  lowCornerTest,
} from "./corners.ts";
import type { Group } from "./group.ts";
import { outlineOf } from "./summary/outline.ts";

const MAX_CANDIDATES = 32;
const MAX_UNINDEXED_CANDIDATES = 8;

export class CoverIndex {
  readonly #outlines = new FilterSet<string>();
  readonly #groups = new Map<string, Group>();
  readonly #corners = new Map<Group, Corners>();
  /**
   * Groups with no set or range, such as `a != 1`. They can cover filters whose outlines have
   * nothing in common with theirs, so they are tried in turn.
   */
  readonly #unindexed = new Set<Group>();

  add(group: Group): void {
    const outline = outlineOf(group.filter);
    this.#groups.set(group.text, group);
    this.#outlines.add(group.text, normalize(junction("or", outline.map(holdsCorners))));
    this.#corners.set(group, cornersOf(outline));
    if (outline.some(hasNoSetOrRange)) this.#unindexed.add(group);
  }

  remove(group: Group): void {
    this.#groups.delete(group.text);
    this.#outlines.remove(group.text);
    this.#corners.delete(group);
    this.#unindexed.delete(group);
  }

  find(filter: Filter, except?: Group): Group | undefined {
    const isCover = (group?: Group): boolean =>
      group !== undefined && group !== except && covers(group.filter, filter);
    const candidates = this.#outlines.match(cornersOf(outlineOf(filter)));
    for (const text of candidates.slice(0, MAX_CANDIDATES)) {
      if (isCover(this.#groups.get(text))) return this.#groups.get(text);
    }
    let tries = MAX_UNINDEXED_CANDIDATES;
    for (const group of this.#unindexed) {
      if (tries-- === 0) break;
      if (isCover(group)) return group;
    }
    return undefined;
  }

  /** The groups that `wide` may cover. This makes a quick test of every group. */
  candidatesUnder(wide: Group): Group[] {
    const tests = outlineOf(wide.filter).map(lowCornerTest);
    const candidates: Group[] = [];
    for (const [group, corners] of this.#corners) {
      if (group !== wide && tests.some((test) => test(corners))) candidates.push(group);
    }
    return candidates;
  }
}
