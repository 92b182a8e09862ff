/**
 * From a complete key list to the filters that match. A filter that is itself a table entry has been
 * matched already. The others under its key are checked, unless the index would cost less.
 */
import { matches } from "../../../shared/filter/evaluate.ts";
import type { DistinctFilter } from "./group.ts";
import type { LocalMatcher } from "./local-matcher.ts";
import type { TableKeeper } from "./table-keeper.ts";

export function lookUp(
  keys: readonly number[],
  event: () => unknown,
  table: TableKeeper,
  matcher: LocalMatcher,
): DistinctFilter[] | undefined {
  const { budget } = matcher;
  const found: DistinctFilter[] = [];
  const unsure: DistinctFilter[] = [];
  let cost = 0;
  const canAfford = (members: Iterable<DistinctFilter>, matchedText?: string): boolean => {
    for (const member of members) {
      const isMatched = member.canonical === matchedText;
      (isMatched ? found : unsure).push(member);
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
  if (unsure.length === 0) return found;

  matcher.pay(cost);
  const value = event();
  return found.concat(unsure.filter(({ canonical }) => matches(matcher.treeOf(canonical), value)));
}
