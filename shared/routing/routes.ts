import type { BrokerRoute } from "./batch.ts";
import { BatchText } from "./batch-text.ts";
import { KeyListWriter } from "./key-lists.ts";
import type { TableVersions } from "./table.ts";

/** The most offsets and keys for all brokers together. It bounds the memory and time of routing. */
const MAX_NUMBERS = 2 ** 19;

interface Draft {
  readonly offsets: number[];
  readonly keys: KeyListWriter;
}

/** Which brokers need which events of one batch. */
export class Routes {
  /** Of the tables that the batch was routed by. */
  readonly versions: TableVersions;
  readonly text: BatchText;
  readonly #reuseKeys: number;
  /** By broker. One with no draft gets the whole batch, and one that is absent gets nothing. */
  readonly #drafts = new Map<string, Draft | undefined>();
  #numbers = 0;

  constructor(lines: readonly string[], versions: TableVersions, reuseKeys: number) {
    this.versions = versions;
    this.text = new BatchText(lines.join("\n"), lines);
    this.#reuseKeys = reuseKeys;
  }

  get chosen(): string[] {
    return [...this.#drafts.keys()];
  }

  get isFull(): boolean {
    return this.#numbers > MAX_NUMBERS;
  }

  sendWhole(broker: string): void {
    this.#drafts.set(broker, undefined);
  }

  /** The event at `offset` matches a broker's entry, or with no key may match one. Offsets come in order. */
  add(broker: string, offset: number, key: number | undefined): void {
    let draft = this.#drafts.get(broker);
    if (!draft) {
      draft = { offsets: [], keys: new KeyListWriter(this.#reuseKeys) };
      this.#drafts.set(broker, draft);
    }
    const { offsets, keys } = draft;
    this.#numbers -= offsets.length + keys.numbers.length;
    if (offsets.at(-1) !== offset) {
      offsets.push(offset);
      keys.startList();
    }
    keys.add(key);
    this.#numbers += offsets.length + keys.numbers.length;
  }

  /** Undefined if the broker gets the whole batch. */
  routeTo(broker: string): BrokerRoute | undefined {
    const draft = this.#drafts.get(broker);
    const version = this.versions[broker];
    if (!draft || version === undefined) return undefined;
    return { offsets: draft.offsets, keys: draft.keys.numbers, version };
  }
}
