/**
 * A Worker's copy of one stream's routing table, and routing by partial reuse (Shen, Iowa State
 * University dissertation, chapter 3). Finding which brokers need an event also finds the cells and
 * text entries that it matches there. Passing their keys on lets a broker look its filters up instead
 * of searching again. Past `reuseKeys` the list is dropped, and the broker searches by itself.
 */

import { budgetForMatching } from "../filter/steps.ts";
import { exists, incarnationOf, type Overlay } from "../overlay/overlay.ts";
import { CellSearch } from "./cells/cell-search.ts";
import { Routes } from "./routes.ts";
import type { RoutingUpdate, TableChanges, TableVersions } from "./table.ts";
import { TableCopy } from "./table-copy.ts";
import { TextIndex } from "./text-index.ts";

/** About what a compiled text entry takes. */
const BYTES_PER_ENTRY = 400;

export interface ParsedEvent {
  /** Compact JSON, with numbers spelt as they were published. */
  readonly text: string;
  readonly value: object;
}

export class Router {
  overlay: Overlay | undefined;
  readonly #tables = new Map<string, TableCopy>();
  /** The brokers that get every event until their tables come, with the oldest version that will do. */
  readonly #awaited = new Map<string, number>();
  readonly #text = new TextIndex();
  /** It is made again after a table or its shapes have changed. */
  #cells: CellSearch | undefined;

  /** An estimate of the memory that the tables take. */
  get bytes(): number {
    let bytes = this.#text.size * BYTES_PER_ENTRY;
    for (const { cells } of this.#tables.values()) bytes += cells.bytes;
    return bytes;
  }

  get incarnation(): string | undefined {
    return this.overlay?.epoch ? incarnationOf(this.overlay) : undefined;
  }

  get versions(): TableVersions {
    return Object.fromEntries([...this.#tables].map(([broker, { version }]) => [broker, version]));
  }

  /** Updates may arrive out of order; whatever is older than what is held is ignored. */
  update({ overlay, tables, changes = {}, withheld = {} }: RoutingUpdate): void {
    // Epochs and versions begin again with each incarnation.
    const isAnew = exists(overlay) && this.incarnation !== incarnationOf(overlay);
    if (isAnew) this.#keepOnly(new Set());
    if (isAnew || !this.overlay || overlay.epoch > this.overlay.epoch) this.overlay = overlay;
    for (const [broker, table] of Object.entries(tables)) {
      if (this.#isNews(broker, table.version)) this.#replace(broker, new TableCopy(table));
    }
    for (const [broker, version] of Object.entries(withheld)) {
      if (!this.#isNews(broker, version)) continue;
      this.#replace(broker, undefined);
      this.#awaited.set(broker, version);
    }
    // These changes were meant for tables of another incarnation.
    for (const broker of isAnew ? Object.keys(changes) : []) this.#awaited.set(broker, 0);
    this.apply(changes);
    this.#keepOnly(new Set(this.overlay.brokers.map(({ id }) => id)));
  }

  /** Applies the changes that follow on from the tables that are held, and ignores the rest. */
  apply(changes: TableChanges): void {
    for (const [broker, list] of Object.entries(changes)) {
      const table = this.#tables.get(broker);
      let hasNewText = false;
      for (const change of list) {
        if (change.base.version !== table?.version) continue;
        table.apply(change);
        if (change.addedShapes || change.droppedShapes) this.#cells = undefined;
        hasNewText ||= Boolean(change.entries ?? change.addedEntries ?? change.droppedEntries);
      }
      if (hasNewText) this.#text.replace(broker, table?.entries);
    }
  }

  route(events: readonly ParsedEvent[]): Routes {
    const lines = events.map(({ text }) => text);
    const routes = new Routes(lines, this.versions, this.overlay?.settings.reuseKeys ?? 0);
    this.#cells ??= new CellSearch(this.#tables);
    if (!this.#cells.isEmpty || this.#text.size > 0) this.#match(events, this.#cells, routes);
    for (const [broker, { wantsEverything, wantsNothing }] of this.#tables) {
      // So many matches mean that most brokers need most of the batch, and little would be saved.
      if (wantsEverything || (routes.isFull && !wantsNothing)) routes.sendWhole(broker);
    }
    for (const broker of this.#awaited.keys()) routes.sendWhole(broker);
    return routes;
  }

  #match(events: readonly ParsedEvent[], cells: CellSearch, routes: Routes): void {
    const searchCells = cells.forBatch();
    const budget = budgetForMatching(routes.text.whole.length);
    let offset = 0;
    const add = (broker: string, key: number | undefined): void => routes.add(broker, offset, key);
    for (; offset < events.length && !routes.isFull; offset++) {
      const { value } = events[offset] as ParsedEvent;
      searchCells(value, add);
      this.#text.match(value, budget, add);
    }
  }

  #isNews(broker: string, version: number): boolean {
    const held = this.#tables.get(broker);
    return held ? version > held.version : version >= (this.#awaited.get(broker) ?? 0);
  }

  #replace(broker: string, table: TableCopy | undefined): void {
    if (table) this.#tables.set(broker, table);
    else this.#tables.delete(broker);
    this.#awaited.delete(broker);
    this.#text.replace(broker, table?.entries);
    this.#cells = undefined;
  }

  #keepOnly(brokers: ReadonlySet<string>): void {
    for (const broker of [...this.#tables.keys(), ...this.#awaited.keys()]) {
      if (!brokers.has(broker)) this.#replace(broker, undefined);
    }
  }
}
