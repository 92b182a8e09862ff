import type { CellTable } from "./cell-table.ts";
import type { Shape } from "./shape.ts";

/** The searches of one batch. This bounds its time, however many shapes and values there are. */
const MAX_SEARCHES = 2 ** 22;

interface BrokerCells {
  readonly shapes: Iterable<Shape>;
  readonly cells: CellTable;
}

/** With no key, the event is in too many cells to list, and the broker must decide. */
type OnFound = (broker: string, key: number | undefined) => void;

/** Finds the brokers that have a cell for an event. Each shape is read once for all of them. */
export class CellSearch {
  readonly #byShape: { shape: Shape; tables: { broker: string; cells: CellTable }[] }[];

  constructor(brokers: Iterable<readonly [broker: string, table: BrokerCells]>) {
    const uses = [...brokers].flatMap(([broker, { shapes, cells }]) =>
      Array.from(shapes, (shape) => ({ broker, cells, shape })),
    );
    this.#byShape = Array.from(Map.groupBy(uses, ({ shape }) => shape.text).values(), (tables) => ({
      shape: tables[0]?.shape as Shape,
      tables,
    }));
  }

  get isEmpty(): boolean {
    return this.#byShape.length === 0;
  }

  /** Returns a function for the events of one batch. */
  forBatch(): (event: unknown, onFound: OnFound) => void {
    let searchesLeft = MAX_SEARCHES;
    return (event, onFound) => {
      for (const { shape, tables } of this.#byShape) {
        const values = shape.read(event);
        if (!values) continue;
        const keys = values.keys();
        searchesLeft -= (keys?.length ?? 0) * tables.length;
        if (!keys || searchesLeft < 0) {
          for (const { broker } of tables) onFound(broker, undefined);
          continue;
        }
        const { least, greatest } = values;
        for (const { broker, cells } of tables) {
          for (const key of keys) {
            const isThere = shape.range
              ? cells.hasBounded(key, least, greatest)
              : cells.hasPlain(key);
            if (isThere) onFound(broker, key);
          }
        }
      }
    };
  }
}
