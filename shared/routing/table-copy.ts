import { CellTable } from "./cells/cell-table.ts";
import { Shape } from "./cells/shape.ts";
import { EVERYTHING, NOTHING, readEntries, type Table, type TableChange } from "./table.ts";

/** The Stream's or a Worker's copy of one broker's table, which follows its changes. */
export class TableCopy {
  version: number;
  readonly cells: CellTable;
  readonly #shapes = new Map<string, Shape>();
  /** The text entries stay JSON until something needs them one by one. */
  #entries: string | Map<number, string>;

  constructor({ version, entries, shapes = [], cells }: Table) {
    this.version = version;
    this.cells = new CellTable(cells);
    this.#entries = entries;
    for (const text of shapes) this.#shapes.set(text, Shape.parse(text));
  }

  get shapes(): Iterable<Shape> {
    return this.#shapes.values();
  }

  /** The text entries by key, or undefined if the broker wants every event. */
  get entries(): ReadonlyMap<number, string> | undefined {
    return this.#parsedEntries();
  }

  get entriesJson(): string {
    return typeof this.#entries === "string" ? this.#entries : JSON.stringify([...this.#entries]);
  }

  get wantsEverything(): boolean {
    return this.#entries === EVERYTHING;
  }

  get wantsNothing(): boolean {
    const entries = this.#entries;
    const hasEntries = typeof entries === "string" ? entries !== NOTHING : entries.size > 0;
    return !hasEntries && this.cells.size === 0;
  }

  /** The change must have this version for its base. */
  apply(change: TableChange): void {
    this.version = change.version;
    this.#entries = change.entries ?? this.#entries;
    for (const key of change.droppedEntries ?? []) this.#parsedEntries()?.delete(key);
    for (const { key, canonical } of change.addedEntries ?? []) {
      this.#parsedEntries()?.set(key, canonical);
    }
    for (const text of change.droppedShapes ?? []) this.#shapes.delete(text);
    for (const text of change.addedShapes ?? []) this.#shapes.set(text, Shape.parse(text));
    this.cells.change(change.changedCells ?? [], change.droppedCells ?? []);
  }

  toTable(): Table {
    const table = { version: this.version, entries: this.entriesJson };
    if (this.#shapes.size + this.cells.size === 0) return table;
    return { ...table, shapes: [...this.#shapes.keys()], cells: this.cells.toBuffer() };
  }

  #parsedEntries(): Map<number, string> | undefined {
    if (typeof this.#entries !== "string") return this.#entries;
    const parsed = readEntries(this.#entries);
    if (parsed) this.#entries = parsed;
    return parsed;
  }
}
