import type { DistinctFilter } from "./group.ts";
import type { LocalMatcher } from "./local-matcher.ts";
import type { TableKeeper } from "./table-keeper.ts";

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
    if (!group) return undefined;
    // A merged entry's filters are seldom compiled, and finding that out misses the cache.
    if (group.kind === "summary" && matcher.isIndexed) return undefined;
    if (!canAfford(group.members, group.text)) return undefined;
    for (const members of table.unassigned.under(group))
      unassigned = (unassigned ?? new Set()).add(members);
  }
  for (const members of unassigned ?? []) if (!canAfford(members)) return undefined;
  matcher.pay(cost);
  return { matched, toCheck };
}
