import type { DistinctFilter } from "./group.ts";
import type { LocalMatcher } from "./local-matcher.ts";
import type { TableKeeper } from "./table-keeper.ts";

/**
 * Finds the filters under these keys: those that the keys prove to match, and those that must be
 * checked. Returns undefined if a key is unknown or has lost filters, or if the index would be
 * cheaper.
 */
export function lookUp(
  keys: readonly number[],
  table: TableKeeper,
  matcher: LocalMatcher,
): { matched: DistinctFilter[]; toCheck: DistinctFilter[] } | undefined {
  const { budget } = matcher;
  const matched: DistinctFilter[] = [];
  const toCheck: DistinctFilter[] = [];
  let cost = 0;
  const canAfford = (members: Iterable<DistinctFilter>, matchedText?: string): boolean => {
    for (const member of members) {
      const isMatched = member.canonical === matchedText;
      (isMatched ? matched : toCheck).push(member);
      if (!isMatched) cost += matcher.costOfChecking(member.canonical);
      if (cost > budget) return false;
    }
    return true;
  };

  // Several keys may lead to the same unassigned filters.
  let unassigned: Set<ReadonlySet<DistinctFilter>> | undefined;
  for (const key of keys) {
    const group = table.groupOf(key);
    if (!group || group.hasLostFilters) return undefined;
    // A summary's filters are seldom compiled, and even checking whether they are misses the CPU
    // cache.
    if (group.kind === "summary" && matcher.isIndexed) return undefined;
    if (!canAfford(group.members, group.text)) return undefined;
    for (const members of group.unassigned) unassigned = (unassigned ?? new Set()).add(members);
  }
  for (const members of unassigned ?? []) if (!canAfford(members)) return undefined;
  matcher.spend(cost);
  return { matched, toCheck };
}
