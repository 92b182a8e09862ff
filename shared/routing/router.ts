/**
 * A Worker's copy of one stream's routing table, and routing by partial reuse (Shen, Iowa State
 * University dissertation, chapter 3). Finding which brokers need an event also finds which of
 * their filters it matches. Passing those keys on lets a broker look them up instead of matching
 * again. Past `reuseKeys` the list is dropped, and the broker uses its own index.
 *
 * All brokers' entries share one index, so an event is matched once however many brokers there are.
 */

import { compileCanonical } from "../filter/compile.ts";
import { budgetForMatching, type MatchLimit } from "../filter/steps.ts";
import { FilterSet } from "../matcher/filter-set.ts";
import { exists, incarnationOf, type Overlay } from "../overlay/overlay.ts";
import { Routes } from "./routes.ts";
import {
  BLANK_TABLE,
  type RoutingUpdate,
  readEntries,
  type Table,
  type TableVersions,
} from "./table.ts";

export interface ParsedEvent {
  /** Compact JSON, with numbers spelt as they were published. */
  readonly text: string;
  readonly value: object;
}

interface KnownTable {
  readonly version: number;
  readonly wantsEverything: boolean;
  /** Maps each of the broker's keys to the entry's id in the shared index. */
  readonly ids: Map<number, number>;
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

  get incarnation(): string | undefined {
    return this.overlay?.epoch ? incarnationOf(this.overlay) : undefined;
  }

  get versions(): TableVersions {
    return Object.fromEntries([...this.#tables].map(([broker, { version }]) => [broker, version]));
  }

  /** Updates may arrive out of order; whatever is older than what is held is ignored. */
  update({ overlay, tables }: RoutingUpdate): void {
    // Epochs and versions begin again with each incarnation.
    const isAnew = exists(overlay) && this.incarnation !== incarnationOf(overlay);
    if (isAnew) for (const broker of this.#tables.keys()) this.#forget(broker);
    if (isAnew || !this.overlay || overlay.epoch > this.overlay.epoch) this.overlay = overlay;
    const inOverlay = new Set(this.overlay.brokers.map(({ id }) => id));
    for (const [broker, table] of Object.entries(tables)) {
      if (table.version > (this.#tables.get(broker)?.version ?? -1)) this.#replace(broker, table);
    }
    for (const broker of this.#tables.keys()) if (!inOverlay.has(broker)) this.#forget(broker);
  }

  route(events: readonly ParsedEvent[]): Routes {
    const lines = events.map(({ text }) => text);
    const routes = new Routes(lines, this.versions, this.overlay?.settings.reuseKeys ?? 0);
    const budget = budgetForMatching(routes.text.whole.length);
    for (const [offset, { value }] of this.size > 0 ? events.entries() : []) {
      const add = (id: number, isCertain: boolean): void => {
        const owner = this.#owners.get(id);
        if (owner) routes.add(owner.broker, offset, isCertain ? owner.key : undefined);
      };
      // A filter that is too costly to decide here is left to its broker, which knows the
      // subscriber.
      const limit: MatchLimit<number> = { budget, onUndecided: (id) => add(id, false) };
      for (const id of this.#filters.match(value, limit)) add(id, true);
      if (routes.isFull) break;
    }
    // So many matches mean that most brokers need most of the batch, and little would be saved.
    for (const [broker, { wantsEverything, ids }] of this.#tables) {
      if (wantsEverything || (routes.isFull && ids.size > 0)) routes.sendWhole(broker);
    }
    return routes;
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

  #forget(broker: string): void {
    this.#replace(broker, BLANK_TABLE);
    this.#tables.delete(broker);
  }
}
