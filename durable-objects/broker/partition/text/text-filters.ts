/**
 * The filters of one broker that no cell suits: the text entries that cover them, and the two ways from
 * an event to the filters that it matches, by key list and by index. docs/routing.md explains both.
 */

import { matchesWithin } from "../../../../shared/filter/evaluate.ts";
import type { MatchLimit } from "../../../../shared/filter/steps.ts";
import type { Filter } from "../../../../shared/filter/tree.ts";
import { BLANK_TABLE } from "../../../../shared/routing/table.ts";
import type { PartitionEntry } from "../entry.ts";
import { type DistinctFilter, NO_KEY } from "./group.ts";
import { LocalMatcher } from "./local-matcher.ts";
import { lookUp } from "./look-up.ts";
import type { SavedTable } from "./saved-table.ts";
import { TableKeeper } from "./table-keeper.ts";

type HeldFilter<Holder> = DistinctFilter & PartitionEntry<Holder>;

export class TextFilters<Holder> {
  readonly #entries = new Map<string, HeldFilter<Holder>>();
  readonly #matcher = new LocalMatcher(this.#entries);
  readonly #table: TableKeeper;

  /** Restore every stored filter before any other call. */
  constructor(saved: SavedTable = BLANK_TABLE) {
    this.#table = new TableKeeper(saved, this.#entries, (text) => this.#matcher.treeOf(text));
  }

  get size(): number {
    return this.#entries.size;
  }

  /** How many filters each structure of the index holds, once that is built. */
  get filed(): LocalMatcher["filed"] {
    return this.#matcher.filed;
  }

  get wastedSteps(): number {
    return this.#matcher.wastedSteps;
  }

  get all(): Iterable<PartitionEntry<Holder> & { readonly isPadded: boolean }> {
    return this.#entries.values();
  }

  has(canonical: string): boolean {
    return this.#entries.has(canonical);
  }

  /** How many filters no value narrows down. Asking builds the index. */
  get scanned(): number {
    return this.#matcher.index.index.scanned;
  }

  /** Whether some filter is not covered by the last export. */
  get mustWiden(): boolean {
    return this.#table.mustWiden;
  }

  /** Whether an export would give a usefully narrower table. */
  get canNarrow(): boolean {
    return this.#table.canNarrow;
  }

  /** Whether the table was merged to fit a much smaller cap than this. */
  canUseLargerCap(maxChars: number): boolean {
    return this.#table.canUseLargerCap(maxChars);
  }

  /**
   * Returns the filter's entry. The caller must give a new entry a holder, or `release` it. If a
   * `padded` filter needs a table entry of its own, that is widened so that its numbers can move.
   */
  enter(canonical: string, filter: Filter, options?: { padded?: boolean }): PartitionEntry<Holder> {
    const known = this.#entries.get(canonical);
    const entry = known ?? this.#create(canonical, NO_KEY, filter);
    entry.isPadded ||= options?.padded ?? false;
    if (!known) this.#table.add(entry);
    return entry;
  }

  /**
   * Returns the entry of a stored subscription. The filter is compiled only if the saved table does
   * not say which group has it.
   */
  restore(canonical: string, originalKey: number): PartitionEntry<Holder> {
    const known = this.#entries.get(canonical);
    if (known) return known;
    const entry = this.#create(canonical, originalKey);
    this.#table.restore(entry);
    return entry;
  }

  /** Drops the entry if nothing holds it. The table stays as it is until the next export. */
  release(entry: PartitionEntry<Holder>): void {
    const held = this.#entries.get(entry.canonical);
    if (held !== entry || held.holders.size > 0) return;
    this.#entries.delete(held.canonical);
    this.#matcher.removed(held.canonical);
    this.#table.remove(held);
  }

  filterOf({ canonical }: PartitionEntry<Holder>): Filter {
    return this.#matcher.treeOf(canonical);
  }

  match(event: unknown, limit?: MatchLimit<PartitionEntry<Holder>>): PartitionEntry<Holder>[] {
    const entryOf = (text: string): PartitionEntry<Holder> =>
      this.#entries.get(text) as HeldFilter<Holder>;
    const byText: MatchLimit<string> | undefined = limit && {
      budget: limit.budget,
      onUndecided: (text) => limit.onUndecided(entryOf(text)),
    };
    return this.#matcher.index.match(event, byText).map(entryOf);
  }

  /**
   * Returns the filters that an event matches, given all the keys that it matched in that version.
   * A filter whose `coveredSince` is later may be missing. Returns undefined if `match` is needed,
   * or is cheaper.
   */
  lookUp(
    version: number,
    keys: readonly number[],
    event: () => unknown,
    limit?: MatchLimit<PartitionEntry<Holder>>,
  ): PartitionEntry<Holder>[] | undefined {
    if (!this.#table.trusts(version)) return undefined;
    if (keys.length === 0) return [];
    const found = lookUp(keys, this.#table, this.#matcher);
    if (!found) return undefined;
    const matched = found.matched as HeldFilter<Holder>[];
    for (const entry of found.toCheck as HeldFilter<Holder>[]) {
      const holds = matchesWithin(this.filterOf(entry), event(), limit?.budget);
      if (holds) matched.push(entry);
      else if (holds === undefined) limit?.onUndecided(entry);
    }
    return matched;
  }

  /**
   * A version since which every export has covered the filter, or Infinity if the latest does not.
   */
  coveredSince(entry: PartitionEntry<Holder>): number {
    return this.#table.coveredSince(entry as HeldFilter<Holder>);
  }

  /**
   * Returns a table that covers every filter in at most `maxChars` characters, or else one that
   * accepts every event. If nothing has changed, it returns the same object as last time.
   * Otherwise its version is at least `leastVersion`.
   */
  export(maxChars: number, leastVersion = 0): SavedTable {
    this.#table.skipVersionsBelow(leastVersion);
    return this.#table.export(maxChars);
  }

  /** Makes the next export a new version above this one. Key lists are not trusted until then. */
  advanceVersionPast(version: number): void {
    this.#table.advanceVersionPast(version);
  }

  #create(canonical: string, originalKey: number, filter?: Filter): HeldFilter<Holder> {
    const holders = new Set<Holder>();
    const entry: HeldFilter<Holder> = {
      canonical,
      holders,
      soleHolder: undefined,
      originalKey,
      group: undefined,
      isPadded: false,
    };
    this.#entries.set(canonical, entry);
    this.#matcher.added(canonical, filter);
    return entry;
  }
}
