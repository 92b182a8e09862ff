import type { BrokerRoute } from "./batch.ts";
import { BatchText } from "./batch-text.ts";
import { KeyListWriter } from "./key-lists.ts";
import type { TableVersions } from "./table.ts";

/** The most offsets and keys for all brokers together. It bounds the memory and time of routing. */
const MAX_NUMBERS = 2 ** 19;

interface PartialRoute {
  readonly offsets: number[];
  readonly keys: KeyListWriter;
}

/** Which brokers need which events of one batch. */
export class Routes {
  /** The versions of the tables that the batch was routed by. */
  readonly versions: TableVersions;
  readonly text: BatchText;
  readonly #reuseKeys: number;
  /**
   * Each broker's route so far. An undefined route means the whole batch, and an absent broker gets
   * nothing.
   */
  readonly #routes = new Map<string, PartialRoute | undefined>();
  #numbers = 0;

  constructor(lines: readonly string[], versions: TableVersions, reuseKeys: number) {
    this.versions = versions;
    this.text = new BatchText(lines.join("\n"), lines);
    this.#reuseKeys = reuseKeys;
  }

  get chosen(): string[] {
    return [...this.#routes.keys()];
  }

  get isFull(): boolean {
    return this.#numbers > MAX_NUMBERS;
  }

  sendWhole(broker: string): void {
    this.#routes.set(broker, undefined);
  }

  /**
   * Records that the event at `offset` matches a broker's entry, or with no key that it may.
   * Offsets must come in order.
   */
  add(broker: string, offset: number, key: number | undefined): void {
    let route = this.#routes.get(broker);
    if (!route) {
      route = { offsets: [], keys: new KeyListWriter(this.#reuseKeys) };
      this.#routes.set(broker, route);
    }
    const { offsets, keys } = route;
    this.#numbers -= offsets.length + keys.numbers.length;
    if (offsets.at(-1) !== offset) {
      offsets.push(offset);
      keys.startList();
    }
    keys.add(key);
    this.#numbers += offsets.length + keys.numbers.length;
  }

  /**
   * Returns undefined if the broker gets the whole batch. A call cannot be empty, so a broker that needs
   * nothing, but must be called, gets the first event with no keys.
   */
  routeTo(broker: string): BrokerRoute | undefined {
    const version = this.versions[broker];
    if (version === undefined) return undefined;
    if (!this.#routes.has(broker)) return { offsets: [0], keys: [0], version };
    const route = this.#routes.get(broker);
    return route && { offsets: route.offsets, keys: route.keys.numbers, version };
  }
}
