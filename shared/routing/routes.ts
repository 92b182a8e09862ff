import type { Selection, TableVersions } from "./calls.ts";

/** The brokers' lists may take this many words of memory in all. Each list is a few objects. */
const MAX_WORDS = 2 ** 21;
const WORDS_PER_LIST = 24;

interface Draft {
  readonly offsets: number[];
  readonly keyLists: { keys: number[]; complete: boolean }[];
}

/** Which brokers need which events of one batch. A broker's text is only made when it is sent. */
export class Routes {
  /** Of the tables that the batch was routed by. */
  readonly versions: TableVersions;
  readonly whole: Selection;
  readonly #lines: readonly string[];
  readonly #reuseKeys: number;
  /** By broker. One with no draft gets the whole batch, and one that is absent gets nothing. */
  readonly #drafts = new Map<string, Draft | undefined>();
  #words = 0;

  constructor(lines: readonly string[], versions: TableVersions, reuseKeys: number) {
    this.versions = versions;
    this.whole = { events: lines.join("\n") };
    this.#lines = lines;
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

  selectionFor(broker: string): Selection {
    const draft = this.#drafts.get(broker);
    if (!draft) return this.whole;
    if (draft.offsets.length === this.#lines.length) return { ...this.whole, ...draft };
    return { events: draft.offsets.map((offset) => this.#lines[offset]).join("\n"), ...draft };
  }
}
