import { BatchText } from "./batch-text.ts";
import type { Part, Selection, TableVersions } from "./calls.ts";

/** The brokers' lists may take this many words of memory in all. Each list is a few objects. */
const MAX_WORDS = 2 ** 21;
const WORDS_PER_LIST = 24;

interface Draft {
  readonly offsets: number[];
  readonly keyLists: { keys: number[]; complete: boolean }[];
}

/** Which brokers need which events of one batch. */
export class Routes {
  /** Of the tables that the batch was routed by. */
  readonly versions: TableVersions;
  readonly text: BatchText;
  readonly #reuseKeys: number;
  /** By broker. One with no draft gets the whole batch, and one that is absent gets nothing. */
  readonly #drafts = new Map<string, Draft | undefined>();
  #words = 0;

  constructor(lines: readonly string[], versions: TableVersions, reuseKeys: number) {
    this.versions = versions;
    this.text = new BatchText(lines.join("\n"), lines);
    this.#reuseKeys = reuseKeys;
  }

  get chosen(): string[] {
    return [...this.#drafts.keys()];
  }

  get isFull(): boolean {
    return this.#words > MAX_WORDS;
  }

  sendWhole(broker: string): void {
    this.#drafts.set(broker, undefined);
  }

  /** The event at `offset` matches a broker's entry. Offsets must come in order. */
  add(broker: string, offset: number, key: number): void {
    const draft = this.#drafts.get(broker) ?? { offsets: [], keyLists: [] };
    this.#drafts.set(broker, draft);
    let list = draft.offsets.at(-1) === offset ? draft.keyLists.at(-1) : undefined;
    if (!list) {
      list = { keys: [], complete: true };
      draft.offsets.push(offset);
      draft.keyLists.push(list);
      this.#words += WORDS_PER_LIST;
    }
    if (!list.complete) return;
    this.#words++;
    if (list.keys.push(key) <= this.#reuseKeys) return;
    this.#words -= list.keys.length;
    list.keys = [];
    list.complete = false;
  }

  /** Undefined if the broker gets the whole batch. */
  partFor(broker: string): Part | undefined {
    const draft = this.#drafts.get(broker);
    const version = this.versions[broker];
    return draft && version !== undefined ? { ...draft, version } : undefined;
  }

  selectionFor(broker: string): Selection {
    return this.text.select(this.partFor(broker));
  }
}
