/**
 * Shrinks a table by making entries wider, greedily. A move merges two entries or simplifies one, and
 * its price is the share of events that it lets in for each character that it saves. Each round
 * prices the moves between near neighbours, and makes the cheapest.
 *
 * Invariant: a draft's outline holds all of its sources. A round costs a few unions for each
 * entry and may touch a fixed share of them, so halving a table takes a handful of rounds.
 */
import type { Filter } from "../../../../../shared/filter/tree.ts";
import {
  type Draft,
  estimateChars,
  inMergingOrder,
  simplifications,
  sortKeysOf,
} from "./drafts.ts";
import { holdsEverything, type Outline, outlineOf, union } from "./outline.ts";
import { filterOfOutline } from "./outline-filter.ts";
import { Shares } from "./shares.ts";
import { workFor } from "./work.ts";

/** How many of the following drafts each draft is tried with, in each of the two orders. */
const NEIGHBOURS = [6, 3];
const MOVES_PER_ROUND = 1 / 3;
/** Even a move that seems to let nothing in has a price: its filters must be checked from then on. */
const BASE_PRICE = 0.1;
const NO_PRICE = Number.POSITIVE_INFINITY;
/** The work of one step, as a share of the work of compiling its drafts. */
const WORK_OF_PRICING = 1 / 8;
const WORK_OF_OUTLINING = 1 / 2;
const WORK_OF_SORTING = 1 / 16;

export interface Mergeable {
  readonly filter: Filter;
  readonly chars: number;
  /** How many filters the entry covers. */
  readonly weight: number;
}

export interface MergedFilter<Source> {
  readonly filter: Filter;
  /** An estimate of its length in the table. */
  readonly chars: number;
  readonly sources: readonly Source[];
}

/** A merge of two drafts, or a simplification if both are the same. */
interface Move<Source> {
  readonly draft: Draft<Source>;
  readonly other: Draft<Source>;
  readonly price: number;
}

interface Outcome {
  readonly outline: Outline;
  readonly chars: number;
  readonly share: number;
  readonly saved: number;
  readonly price: number;
}

/** Each `yield` ends a short step, and gives the work that it took. */
type Steps<Result> = Generator<number, Result>;

/**
 * Returns summaries that save about `excess` characters, or as many as they can without accepting
 * every event.
 */
export function mergeEntries<Source extends Mergeable>(
  sources: readonly Source[],
  excess: number,
): MergedFilter<Source>[] {
  const steps = planMerge(sources, excess);
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** `mergeEntries`, step by step. */
export function* planMerge<Source extends Mergeable>(
  sources: readonly Source[],
  excess: number,
): Steps<MergedFilter<Source>[]> {
  const shares = new Shares();
  const originals = yield* draftsOf(sources, shares);
  const drafts = new Set(originals);
  for (let left = excess; left > 0; ) {
    const moves = yield* cheapestMoves(drafts, shares);
    if (moves.length === 0) break;
    for (const { draft, other } of moves) {
      if (left <= 0 || !drafts.has(draft) || !drafts.has(other)) continue;
      const outcome = outcomeOf(draft, other, shares) as Outcome;
      const merged = draft === other ? draft.sources : [...draft.sources, ...other.sources];
      drafts.delete(draft);
      drafts.delete(other);
      drafts.add(draftOf(merged, outcome, shares));
      left -= outcome.saved;
      yield WORK_OF_OUTLINING * workFor(outcome.chars);
    }
  }
  const summaries: MergedFilter<Source>[] = [];
  for (const draft of drafts) {
    if (originals.has(draft)) continue;
    const { outline, chars } = draft;
    summaries.push({ filter: filterOfOutline(outline), chars, sources: draft.sources });
    yield WORK_OF_OUTLINING * workFor(chars);
  }
  return summaries;
}

/** Also teaches `shares` the sources' constants. */
function* draftsOf<Source extends Mergeable>(
  sources: readonly Source[],
  shares: Shares,
): Steps<Set<Draft<Source>>> {
  const outlines = new Map<Source, Outline>();
  for (const source of sources) {
    const outline = outlineOf(source.filter);
    outlines.set(source, outline);
    shares.add(outline, Math.max(1, source.weight));
    yield WORK_OF_OUTLINING * workFor(source.chars);
  }
  const drafts = new Set<Draft<Source>>();
  for (const [source, outline] of outlines) {
    const { chars } = source;
    drafts.add(draftOf([source], { outline, chars, share: shares.ofOutline(outline) }, shares));
    yield WORK_OF_OUTLINING * workFor(chars);
  }
  return drafts;
}

function draftOf<Source>(
  sources: readonly Source[],
  { outline, chars, share }: Pick<Outcome, "outline" | "chars" | "share">,
  shares: Shares,
): Draft<Source> {
  const sortKeys = sortKeysOf(outline, shares);
  return { sources, outline, chars, share, sortKeys, prices: new Map() };
}

function* cheapestMoves<Source>(
  drafts: ReadonlySet<Draft<Source>>,
  shares: Shares,
): Steps<Move<Source>[]> {
  const best = new Map<Draft<Source>, Move<Source>>();
  for (const [order, reach] of NEIGHBOURS.entries()) {
    const ordered = inMergingOrder(drafts, order);
    yield WORK_OF_SORTING * workFor(0) * ordered.length;
    for (const [i, draft] of ordered.entries()) {
      for (const other of ordered.slice(i, i + 1 + reach)) {
        let price = draft.prices.get(other);
        if (price === undefined) {
          price = outcomeOf(draft, other, shares)?.price ?? NO_PRICE;
          draft.prices.set(other, price);
          const tries = draft === other ? 1 + draft.outline.length : 1;
          yield tries * WORK_OF_PRICING * workFor(draft.chars + other.chars);
        }
        if (price < (best.get(draft)?.price ?? NO_PRICE)) best.set(draft, { draft, other, price });
      }
    }
  }
  const moves = [...best.values()].sort((a, b) => a.price - b.price);
  return moves.slice(0, Math.ceil(moves.length * MOVES_PER_ROUND));
}

/** Returns undefined if the move would save nothing, or accept every event. */
function outcomeOf<Source>(
  draft: Draft<Source>,
  other: Draft<Source>,
  shares: Shares,
): Outcome | undefined {
  if (draft !== other) return priced(union(draft.outline, other.outline), [draft, other], shares);
  let best: Outcome | undefined;
  for (const outline of simplifications(draft.outline, shares)) {
    const outcome = priced(outline, [draft], shares);
    if (outcome && outcome.price < (best?.price ?? NO_PRICE)) best = outcome;
  }
  return best;
}

function priced<Source>(
  outline: Outline,
  from: readonly Draft<Source>[],
  shares: Shares,
): Outcome | undefined {
  if (holdsEverything(outline)) return undefined;
  const chars = estimateChars(outline);
  const saved = from.reduce((sum, draft) => sum + draft.chars, -chars);
  if (saved <= 0) return undefined;
  const share = shares.ofOutline(outline);
  const added = from.reduce((rest, draft) => rest - draft.share, share);
  const price = (Math.max(0, added) + BASE_PRICE * share) / saved;
  return { outline, chars, share, saved, price };
}
