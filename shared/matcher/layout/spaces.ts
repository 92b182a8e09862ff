import { isScalar, type Scalar } from "../../filter/tree.ts";
import { sortShort } from "../../sort.ts";
import { clamp, grown } from "../flat/arrays.ts";
import { ByAttribute } from "../flat/by-attribute.ts";
import { NONE } from "../flat/hash-table.ts";
import type { Interval } from "../plan/predicate.ts";
import type { EventValues } from "../store/event-values.ts";
import { type AccessTerm, isAccessTerm, type Term } from "../store/terms.ts";
import type { Vocabulary } from "../store/vocabulary.ts";
import type { EventSample } from "./event-sample.ts";
import { type FilterSample, USES_FOR_TREE } from "./filter-sample.ts";
import { LABELS, PsTree, type Span } from "./ps-tree.ts";
import { labelsIn, POINTS, PRESENCE, type PredicateRegion, SPANS } from "./region.ts";

const USES_PER_SPACE = 2;
const MIN_SPACES = 32;
const MAX_SPACES = 8192;
/** A new tree starts with this share of its capacity, and leaves the rest for later filters. */
const SEEDED_SHARE = 3 / 4;
/** `NOT IN` with more values than this is filed under the whole attribute. */
const MAX_HOLES = 4;
/** Past this many values in an event, each space is probed once instead of once for each value. */
const MANY_VALUES = 256;

/** No cell has this number: the only even negative tokens are NULL and COMPOSITE. */
export const NO_CELL = -6;

interface AttributeTree {
  readonly tree: PsTree;
  /** Only filters with this serial number or a later one are in the tree. */
  readonly since: number;
}

/** The predicate spaces of all attributes: where each predicate lies, and where an event falls. */
export class Spaces {
  /** The label of each value of the current event, or NONE. */
  labels = new Int32Array(0);
  /** Like `EventValues.next`, but skips values whose label came before. Used for long arrays. */
  #nextLabel = new Int32Array(0);
  readonly #trees = new ByAttribute<AttributeTree>();
  readonly #vocabulary: Vocabulary;
  readonly #values: EventValues;
  readonly #filterSample: FilterSample;
  readonly #eventSample: EventSample;

  constructor(
    vocabulary: Vocabulary,
    values: EventValues,
    filterSample: FilterSample,
    eventSample: EventSample,
  ) {
    this.#vocabulary = vocabulary;
    this.#values = values;
    this.#filterSample = filterSample;
    this.#eventSample = eventSample;
  }

  get size(): number {
    let spaces = 0;
    for (const { tree } of this.#trees.values) spaces += tree.size;
    return spaces;
  }

  /** Enters a conjunction's predicates, and returns their regions, the most selective first. */
  insert(conjunction: readonly Term[], serial: number): PredicateRegion[] {
    const regions: PredicateRegion[] = [];
    for (const term of conjunction)
      if (isAccessTerm(term)) regions.push(this.#region(term, serial));
    return sortShort(regions, (a, b) => a.chance - b.chance);
  }

  delete(conjunction: readonly Term[], serial: number): void {
    for (const term of conjunction) {
      const known = isAccessTerm(term) ? this.#trees.get(term.attribute) : undefined;
      if (!known || known.since > serial) continue;
      for (const interval of this.#intervalsOf(term)) known.tree.delete(interval);
    }
  }

  /** Finds the space of each of the current event's values. */
  locateEvent(): void {
    const { attributes, attributeCount, first, next, raw, end } = this.#values;
    if (end > this.labels.length) this.labels = grown(this.labels, end);
    for (let i = 0; i < attributeCount; i++) {
      const tree = this.#trees.get(attributes[i]!)?.tree;
      for (let v = first[attributes[i]!]!; v !== 0; v = next[v]!) {
        const value = raw[v];
        this.labels[v] = tree && isScalar(value) ? tree.locate(value) : NONE;
      }
    }
    if (end > MANY_VALUES) this.#chainLabels();
  }

  /**
   * Returns the chain of `next` links to follow for a grid. It may skip values that repeat a cell.
   */
  chainFor(grid: number): Int32Array {
    const { end, next } = this.#values;
    return end > MANY_VALUES && grid !== POINTS ? this.#nextLabel : next;
  }

  /** The cell that value `v` of the current event falls in, or NO_CELL. */
  cellOf(v: number, grid: number): number {
    if (grid === POINTS) return this.#values.tokens[v] || NO_CELL;
    if (grid === PRESENCE) return 0;
    const label = this.labels[v]!;
    return label === NONE ? NO_CELL : label >> (grid - SPANS);
  }

  #chainLabels(): void {
    const { attributes, attributeCount, first, next, end } = this.#values;
    if (end > this.#nextLabel.length) this.#nextLabel = grown(this.#nextLabel, end);
    for (let i = 0; i < attributeCount; i++) {
      let last = first[attributes[i]!]!;
      const seen = new Set([this.labels[last]]);
      for (let v = next[last]!; v !== 0; v = next[v]!) {
        if (seen.has(this.labels[v])) continue;
        seen.add(this.labels[v]);
        this.#nextLabel[last] = v;
        last = v;
      }
      this.#nextLabel[last] = 0;
    }
  }

  #region(term: AccessTerm, serial: number): PredicateRegion {
    const { attribute } = term;
    const presence = this.#eventSample.presence(attribute);
    if (term.kind === "oneOf") {
      const guess = presence * this.#filterSample.pointChance(attribute);
      let chance = 0;
      for (const token of term.tokens) {
        const value = this.#vocabulary.constants.valueFor(token);
        chance += this.#eventSample.chanceOf(attribute, value, guess);
      }
      return region(attribute, Math.min(chance, presence), term.tokens, undefined);
    }
    const spans = this.#spansOf(term, serial);
    if (!spans) return region(attribute, presence, undefined, undefined);
    return region(attribute, (presence * labelsIn(spans)) / LABELS, undefined, spans);
  }

  /** Enters the term in its attribute's PS-Tree, if it has bounds and there is a tree. */
  #spansOf(term: AccessTerm, serial: number): Span[] | undefined {
    const intervals = this.#intervalsOf(term);
    const tree = intervals.length > 0 ? this.#treeFor(term.attribute, serial) : undefined;
    if (!tree) return undefined;
    const capacity = this.#capacity(term.attribute);
    if (term.kind === "range") return [tree.insert(term.interval, capacity)];
    return spansAround(tree, intervals, capacity);
  }

  /** A range is its interval. An exclusion is cut out as the single values that it excludes. */
  #intervalsOf(term: Term): Interval[] {
    if (term.kind === "range") return [term.interval];
    if (term.kind !== "noneOf" || term.tokens.length > MAX_HOLES) return [];
    return term.tokens.map((token) => {
      const value = this.#vocabulary.constants.valueFor(token) as Scalar;
      return { low: value, high: value, lowIsOpen: false, highIsOpen: false };
    });
  }

  #capacity(attribute: number): number {
    const uses = this.#vocabulary.attributes.uses(attribute);
    return clamp(uses / USES_PER_SPACE, MIN_SPACES, MAX_SPACES);
  }

  #treeFor(attribute: number, serial: number): PsTree | undefined {
    const known = this.#trees.get(attribute);
    if (known || this.#vocabulary.attributes.uses(attribute) < USES_FOR_TREE) return known?.tree;
    // Labels are spread by the sampled events as far as they go, and by the filters' bounds for the
    // rest.
    const sample = this.#eventSample.weights(attribute);
    let unexplained = 1;
    for (const weight of sample.values()) unexplained -= weight;
    const bounds = this.#filterSample.takeBounds(
      attribute,
      this.#capacity(attribute) * SEEDED_SHARE,
    );
    const weight = Math.max(unexplained, 1 / 32) / bounds.length;
    for (const bound of bounds) sample.set(bound, (sample.get(bound) ?? 0) + weight);
    const tree = new PsTree(sample);
    this.#trees.add(attribute, { tree, since: serial });
    return tree;
  }
}

function region(
  attribute: number,
  chance: number,
  tokens: PredicateRegion["tokens"],
  spans: PredicateRegion["spans"],
): PredicateRegion {
  return { attribute, chance, tokens, spans };
}

/**
 * Returns the spans around the excluded values. A hole that was widened holds other values too, so
 * it is not left out.
 */
function spansAround(tree: PsTree, values: readonly Interval[], capacity: number): Span[] {
  const holes = values.map((value) => tree.insert(value, capacity));
  const exact = holes.filter((_, i) => tree.isAlone(values[i]!.low));
  const spans: Span[] = [];
  let start = 0;
  for (const hole of sortShort(exact, (a, b) => a.start - b.start)) {
    spans.push({ start, end: hole.start });
    start = hole.end;
  }
  spans.push({ start, end: LABELS });
  return spans;
}
