import {
  stampOf,
  type Table,
  type TableChange,
  type TableStamp,
} from "../../../shared/routing/table.ts";
import { TableCopy } from "../../../shared/routing/table-copy.ts";

/** So much of a table's changes is kept in memory. A Worker that is further behind gets it whole. */
const RECENT_CHARS = 32 * 1024;

/** The Stream's copy of one broker's table, with the changes that led to it lately. */
export class KnownTable {
  readonly copy: TableCopy;
  stamp: TableStamp;
  /** A table that is loaded from storage counts as just changed, since that time is not stored. */
  changedAt = Date.now();
  /** The JSON of each change since the table was last written whole. */
  unmerged: readonly string[] = [];
  readonly #recent: { readonly change: TableChange; readonly chars: number }[] = [];
  #recentChars = 0;

  constructor(table: Table, stamp = stampOf(table)) {
    this.copy = new TableCopy(table);
    this.stamp = stamp;
  }

  apply(change: TableChange): void {
    const chars = JSON.stringify(change).length;
    this.copy.apply(change);
    this.stamp = stampOf(change);
    this.changedAt = Date.now();
    this.#recent.push({ change, chars });
    this.#recentChars += chars;
    while (this.#recentChars > RECENT_CHARS) this.#recentChars -= this.#recent.shift()?.chars ?? 0;
  }

  /** The changes that follow a version, with their size. Undefined if they are not all known. */
  changesSince(version: number | undefined): { changes: TableChange[]; chars: number } | undefined {
    const from = this.#recent.findLastIndex(({ change }) => change.base.version === version);
    if (from < 0) return undefined;
    const following = this.#recent.slice(from);
    return {
      changes: following.map(({ change }) => change),
      chars: following.reduce((sum, { chars }) => sum + chars, 0),
    };
  }
}
