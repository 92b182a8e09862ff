/**
 * A Worker's copy of one stream's routing table, and routing by partial reuse (Shen, Iowa State
 * University dissertation, chapter 3). Finding which brokers need an event also finds which of
 * their filters it matches. Passing those keys on lets a broker look them up instead of matching
 * again. Past `reuseKeys` the list is dropped, and the broker uses its own index.
 *
 * All brokers' entries share one index, so an event is matched once however many brokers there are.
 */
import { compileCanonical } from "../filter/compile.ts";
import { FilterSet } from "../matcher/filter-set.ts";
import type { Overlay } from "../overlay/overlay.ts";
import type { RoutingUpdate, Selection, TableVersions } from "./calls.ts";
import { BLANK_TABLE, readEntries, type Table } from "./table.ts";

export interface Event {
  /** Compact JSON, with numbers spelt as they were published. */
  readonly text: string;
  readonly value: object;
}

export interface Routes {
  readonly versions: TableVersions;
  /** The whole batch, for brokers whose tables cannot be trusted. */
  readonly whole: Selection;
  /** By broker. Those that need nothing are left out. */
  readonly selections: ReadonlyMap<string, Selection>;
}

interface KnownTable {
  readonly version: number;
  readonly wantsEverything: boolean;
  /** From the broker's key to the entry's id in the shared index. */
  readonly ids: Map<number, number>;
}

interface Draft {
  readonly lines: string[];
  readonly offsets: number[];
  readonly keyLists: { keys: number[]; complete: boolean }[];
}

export class Router {
  overlay: Overlay | undefined;
  readonly #filters = new FilterSet<number>();
  readonly #owners = new Map<number, { readonly broker: string; readonly key: number }>();
  readonly #tables = new Map<string, KnownTable>();
  #nextId = 0;

  /** The number of entries. */
  get size(): number {
    return this.#filters.size;
  }

  get versions(): TableVersions {
    return Object.fromEntries([...this.#tables].map(([broker, { version }]) => [broker, version]));
  }

  /** Updates may arrive out of order; whatever is older than what is held is ignored. */
  update({ overlay, tables }: RoutingUpdate): void {
    if (!this.overlay || overlay.epoch > this.overlay.epoch) this.overlay = overlay;
    const members = new Set(this.overlay.brokers.map(({ id }) => id));
    for (const [broker, table] of Object.entries(tables)) {
      if (table.version > (this.#tables.get(broker)?.version ?? -1)) this.#replace(broker, table);
    }
    for (const broker of this.#tables.keys()) {
      if (members.has(broker)) continue;
      this.#replace(broker, BLANK_TABLE);
      this.#tables.delete(broker);
    }
  }

  route(events: readonly Event[]): Routes {
    const whole = { events: events.map(({ text }) => text).join("\n") };
    const selections = new Map<string, Selection>();
    for (const [broker, { wantsEverything }] of this.#tables) {
      if (wantsEverything) selections.set(broker, whole);
    }
    for (const [broker, { lines, offsets, keyLists }] of this.#match(events)) {
      const text = lines.length === events.length ? whole.events : lines.join("\n");
      selections.set(broker, { events: text, offsets, keyLists });
    }
    return { versions: this.versions, whole, selections };
  }

  #match(events: readonly Event[]): Map<string, Draft> {
    const drafts = new Map<string, Draft>();
    const reuseKeys = this.overlay?.settings.reuseKeys ?? 0;
    for (const [offset, { text, value }] of this.size > 0 ? events.entries() : []) {
      for (const id of this.#filters.match(value)) {
        const owner = this.#owners.get(id);
        if (!owner) continue;
        const draft = drafts.get(owner.broker) ?? { lines: [], offsets: [], keyLists: [] };
        drafts.set(owner.broker, draft);
        let list = draft.offsets.at(-1) === offset ? draft.keyLists.at(-1) : undefined;
        if (!list) {
          list = { keys: [], complete: true };
          draft.lines.push(text);
          draft.offsets.push(offset);
          draft.keyLists.push(list);
        }
        if (list.complete && list.keys.push(owner.key) > reuseKeys) {
          list.keys = [];
          list.complete = false;
        }
      }
    }
    return drafts;
  }

  /** A key never changes its meaning, so only the keys that came or went cost anything. */
  #replace(broker: string, { version, entries: text }: Table): void {
    const entries = readEntries(text);
    const ids = this.#tables.get(broker)?.ids ?? new Map<number, number>();
    for (const [key, id] of ids) {
      if (entries?.has(key)) continue;
      this.#filters.remove(id);
      this.#owners.delete(id);
      ids.delete(key);
    }
    for (const [key, canonical] of entries ?? []) {
      if (ids.has(key)) continue;
      const id = this.#nextId++;
      this.#filters.add(id, compileCanonical(canonical));
      this.#owners.set(id, { broker, key });
      ids.set(key, id);
    }
    this.#tables.set(broker, { version, wantsEverything: !entries, ids });
  }
}
