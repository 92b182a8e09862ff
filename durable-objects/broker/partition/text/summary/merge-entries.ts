/**
 * Shrinks a table by making entries wider, greedily. A move merges two entries or simplifies one, and
 * its price is the share of events that it lets in for each character that it saves. Each round
 * prices the moves between near neighbours, and makes the cheapest.
 *
 * Invariant: a draft's outline holds all of its sources. A round costs a few unions for each
 * entry and may touch a fixed share of them, so halving a table takes a handful of rounds.
 */
import type { Filter } from "../../../../../shared/filter/tree.ts";
import { type Draft, estimateChars, mergingOrders, simplifications } from "./drafts.ts";
import { holdsEverything, type Outline, outlineOf, union } from "./outline.ts";
import { filterOfOutline } from "./outline-filter.ts";
import { Shares } from "./shares.ts";

/** How many of the following drafts each draft is tried with, in each of the two orders. */
const NEIGHBOURS = [6, 3];
const MOVES_PER_ROUND = 1 / 3;
/** Even a move that seems to let nothing in has a price: its filters must be checked from then on. */
const BASE_PRICE = 0.1;

export interface Mergeable {
  readonly filter: Filter;
  readonly chars: number;
  /** How many filters the entry covers. */
  readonly weight: number;
}

export interface MergedFilter<Source> {
  readonly filter: Filter;
  readonly sources: readonly Source[];
}

interface Move<Source> {
  readonly from: readonly Draft<Source>[];
  readonly to: Draft<Source>;
  readonly saved: number;
  readonly price: number;
}

/**
 * Returns summaries that save about `excess` characters, or as many as they can without accepting
 * every event.
 */
export function mergeEntries<Source extends Mergeable>(
  sources: readonly Source[],
  excess: number,
): MergedFilter<Source>[] {
  const outlined = sources.map((source) => ({
    sources: [source],
    outline: outlineOf(source.filter),
    chars: source.chars,
    weight: Math.max(1, source.weight),
  }));
  const shares = new Shares(outlined);
  const originals = new Set<Draft<Source>>(
    outlined.map((draft) => ({ ...draft, share: shares.ofOutline(draft.outline) })),
  );
  const drafts = new Set(originals);
  for (let left = excess; left > 0; ) {
    const moves = cheapestMoves([...drafts], shares);
    if (moves.length === 0) break;
    for (const { from, to, saved } of moves) {
      if (left <= 0 || !from.every((draft) => drafts.has(draft))) continue;
      for (const draft of from) drafts.delete(draft);
      drafts.add(to);
      left -= saved;
    }
  }
  return [...drafts]
    .filter((draft) => !originals.has(draft))
    .map(({ outline, sources }) => ({ filter: filterOfOutline(outline), sources }));
}

function cheapestMoves<Source>(drafts: readonly Draft<Source>[], shares: Shares): Move<Source>[] {
  const partners = new Map<Draft<Source>, Set<Draft<Source>>>();
  for (const [order, ordered] of mergingOrders(drafts, shares).entries()) {
    const reach = NEIGHBOURS[order] ?? 0;
    for (const [i, draft] of ordered.entries()) {
      const following = ordered.slice(i + 1, i + 1 + reach);
      partners.set(draft, new Set([...(partners.get(draft) ?? []), ...following]));
    }
  }
  const moves = [...partners].flatMap(([draft, others]) => {
    const alone = simplifications(draft.outline, shares).map((to) => moveTo(to, [draft], shares));
    const merges = Array.from(others, (other) =>
      moveTo(union(draft.outline, other.outline), [draft, other], shares),
    );
    return cheapest([...alone, ...merges], 1);
  });
  return cheapest(moves, Math.ceil(moves.length * MOVES_PER_ROUND));
}

function cheapest<Source>(moves: (Move<Source> | undefined)[], count: number): Move<Source>[] {
  const possible = moves.filter((move) => move !== undefined);
  return possible.sort((a, b) => a.price - b.price).slice(0, count);
}

function moveTo<Source>(
  outline: Outline,
  from: readonly Draft<Source>[],
  shares: Shares,
): Move<Source> | undefined {
  if (holdsEverything(outline)) return undefined;
  const chars = estimateChars(outline);
  const saved = from.reduce((sum, draft) => sum + draft.chars, -chars);
  if (saved <= 0) return undefined;
  const share = shares.ofOutline(outline);
  const added = from.reduce((rest, draft) => rest - draft.share, share);
  const sources = ([] as Source[]).concat(...from.map((draft) => draft.sources));
  const price = (Math.max(0, added) + BASE_PRICE * share) / saved;
  return { from, to: { sources, outline, chars, share }, saved, price };
}
