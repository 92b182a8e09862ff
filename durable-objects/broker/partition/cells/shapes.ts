import { LIMITS } from "../../../../shared/limits.ts";
import { Shape, type ShapeValues } from "../../../../shared/routing/cells/shape.ts";

/** Each shape costs every event a search, in the Worker and here. */
const MAX_SHAPES = 32;
/** Each length of prefix is a shape of its own, so those must leave room for the others. */
const MAX_SHAPES_WITH_VIEWS = 12;
const MAX_SURVEYED = 32;

export interface SavedShapes {
  readonly inUse: readonly string[];
  /** The first distinct keys that filters have asked for, by shape. */
  readonly surveyed: readonly (readonly [shape: string, keys: readonly number[]])[];
}

export class ShapeInUse {
  readonly shape: Shape;
  /** How many cells in memory are known to have it. */
  cells = 0;
  #readEvent = -1;
  #values: ShapeValues | undefined;

  constructor(shape: Shape) {
    this.shape = shape;
  }

  /** An event is read once for each `serial`. */
  read(event: unknown, serial: number): ShapeValues | undefined {
    if (this.#readEvent !== serial) this.#values = this.shape.read(event);
    this.#readEvent = serial;
    return this.#values;
  }
}

/**
 * The shapes of a broker's cells, and which are selective. An equality such as `type = 'position'` may let
 * nearly every event through. So a filter that says more than its cell does gets a cell only if other
 * filters have asked for many different values there.
 */
export class Shapes {
  readonly #inUse = new Map<string, ShapeInUse>();
  readonly #surveyed: Map<string, readonly number[]>;

  constructor({ inUse, surveyed }: SavedShapes = { inUse: [], surveyed: [] }) {
    for (const text of inUse) this.use(Shape.parse(text));
    this.#surveyed = new Map(surveyed);
  }

  get size(): number {
    return this.#inUse.size;
  }

  get all(): Iterable<ShapeInUse> {
    return this.#inUse.values();
  }

  hasRoomFor(shapes: readonly Shape[]): boolean {
    const added = new Map(
      shapes.filter(({ text }) => !this.#inUse.has(text)).map((one) => [one.text, one]),
    );
    if (added.size === 0) return true;
    const all = [...Array.from(this.all, ({ shape }) => shape), ...added.values()];
    const withViews = all.filter(({ equalities }) => equalities.some(({ view }) => view));
    return all.length <= MAX_SHAPES && withViews.length <= MAX_SHAPES_WITH_VIEWS;
  }

  use(shape: Shape): ShapeInUse {
    const inUse = this.#inUse.get(shape.text) ?? new ShapeInUse(shape);
    this.#inUse.set(shape.text, inUse);
    return inUse;
  }

  /** Call only when every cell is in memory and knows its shape. */
  dropUnused(): void {
    for (const [text, { cells }] of this.#inUse) if (cells === 0) this.#inUse.delete(text);
  }

  /** Notes that a filter wants this cell, and returns whether its shape is selective. */
  survey({ text }: Shape, key: number): boolean {
    const known = this.#surveyed.get(text) ?? [];
    const keys =
      known.length >= LIMITS.selectiveValues || known.includes(key) ? known : [...known, key];
    // The shape that was asked for least recently comes first.
    this.#surveyed.delete(text);
    this.#surveyed.set(text, keys);
    for (const oldest of this.#surveyed.keys()) {
      if (this.#surveyed.size <= MAX_SURVEYED) break;
      this.#surveyed.delete(oldest);
    }
    return keys.length >= LIMITS.selectiveValues;
  }

  save(): SavedShapes {
    return { inUse: [...this.#inUse.keys()], surveyed: [...this.#surveyed] };
  }
}
