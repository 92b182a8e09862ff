/** What a broker stores of its table, so that it wakes with the same keys. */
import { EVERYTHING } from "../../../../shared/routing/table.ts";
import { Group, type GroupKind } from "./group.ts";

export interface SavedTable {
  readonly version: number;
  /** JSON: a list of `[key, canonical filter]`, or `null` for every event. */
  readonly entries: string;
  /**
   * The remaining fields are for the broker alone, and are absent from data of the older format.
   */
  readonly nextKey?: number;
  /** The groups that are not plain roots, or that have members that began under other keys. */
  readonly groups?: readonly SavedGroup[];
  readonly summarized?: Summarized;
}

type SavedGroup = readonly [key: number, kind: GroupKind, ...formerKeys: number[]];

/** The largest number of filters and the smallest cap since summaries were last rebuilt. */
export interface Summarized {
  readonly filters: number;
  readonly maxChars: number;
  /** While they are being rebuilt, the highest key among the summaries that have yet to go. */
  readonly lastRetiringKey?: number;
}

/** A filter whose former key is left out costs a search when the broker wakes. */
const MAX_FORMER_KEYS = 16_384;

export function writeEntries(groups: readonly Group[], maxChars: number): string {
  // Beside other groups it is an entry like any other, or their texts would not be saved.
  const only = groups.length === 1 ? groups[0] : undefined;
  if (only?.kind === "summary" && only.text === "TRUE") return EVERYTHING;
  const entries = `[${groups.map(({ key, json }) => `[${key},${json}]`).join(",")}]`;
  return entries.length > maxChars && groups.length > 0 ? EVERYTHING : entries;
}

export function writeGroups(groups: readonly Group[], entries: string): SavedGroup[] {
  const count = groups.reduce((sum, { formerKeys }) => sum + formerKeys.length, 0);
  // A key must be listed by all the groups that it went to, or by none.
  const stride = Math.ceil(count / MAX_FORMER_KEYS);
  return groups
    .filter(
      (group) => group.kind !== "root" || group.formerKeys.length > 0 || entries === EVERYTHING,
    )
    .map(({ key, kind, formerKeys }) => [key, kind, ...formerKeys.filter((k) => k % stride === 0)]);
}

/** Returns each saved group with its former keys. */
export function readGroups({ version, entries, groups = [] }: SavedTable): Map<Group, number[]> {
  const details = new Map(groups.map((group) => [group[0], group]));
  const texts: [number, string][] = JSON.parse(entries) ?? groups.map(([key]) => [key, "TRUE"]);
  return new Map(
    texts.map(([key, text]) => {
      const [, kind, ...formerKeys] = details.get(key) ?? [key, "root"];
      const group = new Group(kind, text);
      group.assignKey(key, version);
      return [group, formerKeys];
    }),
  );
}
