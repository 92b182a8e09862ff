/**
 * Routes a small batch for a Worker whose tables are old or missing. Without this, each new subscriber
 * would have every Worker call its broker, and a cold Worker would call all of them.
 */
import { compileCanonical } from "../../../shared/filter/compile.ts";
import { matchesWithin } from "../../../shared/filter/evaluate.ts";
import { budgetForMatching } from "../../../shared/filter/steps.ts";
import { CellSearch } from "../../../shared/routing/cells/cell-search.ts";
import type { AppendRequest } from "../../rpc/stream-rpc.ts";
import type { KnownTable } from "./known-table.ts";

/** All publishers wait while the Stream parses. A larger batch tends to reach every broker anyway. */
const MAX_BATCH_CHARS = 16 * 1024;
/** The most text entries that are compiled for one batch, in characters. */
const MAX_ENTRY_CHARS = 4 * 1024;

/** Returns those of the stale brokers that may want an event of the batch. */
export function staleBrokersWanting(
  stale: ReadonlyMap<string, KnownTable>,
  { events, versions, chosen }: Pick<AppendRequest, "events" | "versions" | "chosen">,
): Set<string> {
  const wanting = new Set<string>();
  const undecided = new Map<string, KnownTable>();
  for (const [broker, table] of stale) {
    if (table.copy.wantsNothing) continue;
    const wasChosen = versions[broker] !== undefined && chosen.includes(broker);
    const isTooLarge = events.length > MAX_BATCH_CHARS;
    if (wasChosen || isTooLarge || table.copy.wantsEverything) wanting.add(broker);
    else undecided.set(broker, table);
  }
  if (undecided.size === 0) return wanting;

  const values = events.split("\n").map((line): unknown => JSON.parse(line));
  const search = new CellSearch(
    Array.from(undecided, ([broker, { copy }]) => [broker, copy]),
  ).forBatch();
  for (const value of values) search(value, (broker) => wanting.add(broker));

  const budget = budgetForMatching(events.length);
  const mayMatch = (canonical: string): boolean => {
    const filter = compileCanonical(canonical);
    return values.some((value) => matchesWithin(filter, value, budget) !== false);
  };
  let charsLeft = MAX_ENTRY_CHARS;
  for (const [broker, table] of undecided) {
    if (wanting.has(broker)) continue;
    const untested = untestedEntries(table, versions[broker]);
    const chars = untested.reduce((sum, canonical) => sum + canonical.length, 0);
    const isAffordable = chars <= charsLeft;
    if (isAffordable) charsLeft -= chars;
    if (!isAffordable || untested.some(mayMatch)) wanting.add(broker);
  }
  return wanting;
}

/** The text entries that the Worker's version of the table may have lacked. */
function untestedEntries(table: KnownTable, held: number | undefined): string[] {
  const changes = table.changesSince(held)?.changes;
  if (!changes || changes.some(({ entries }) => entries !== undefined)) {
    return [...(table.copy.entries?.values() ?? [])];
  }
  return changes.flatMap(({ addedEntries = [] }) => addedEntries.map(({ canonical }) => canonical));
}
