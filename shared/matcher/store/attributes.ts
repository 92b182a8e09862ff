import { grown } from "../flat/arrays.ts";
import { NONE } from "../flat/hash-table.ts";
import { type Attribute, hasManyValues, type View } from "../plan/predicate.ts";
import { MAX_ATTRIBUTES } from "./code.ts";
import type { EventValues } from "./event-values.ts";
import { PathNode } from "./path-node.ts";

const MANY_VALUES = 1;
const LEAF = 2;

/** Numbers the attributes that filters use, and reads those, and only those, out of an event. */
export class Attributes {
  readonly #paths = new PathNode();
  readonly #leafPaths = new PathNode();
  readonly #nodes: (PathNode | undefined)[] = [];
  readonly #vacant: number[] = [];
  #uses = new Int32Array(0);
  #flags = new Uint8Array(0);

  get size(): number {
    return this.#nodes.length - this.#vacant.length;
  }

  /** How many predicates are on the attribute. */
  uses(id: number): number {
    return this.#uses[id]!;
  }

  hasManyValues(id: number): boolean {
    return (this.#flags[id]! & MANY_VALUES) !== 0;
  }

  read(event: unknown, values: EventValues): void {
    values.begin(event, this.#nodes.length);
    this.#paths.read(event, false, values);
    this.#leafPaths.read(event, true, values);
  }

  acquire(attribute: Attribute): number {
    const { steps, isLeaf, view } = attribute;
    let node = isLeaf ? this.#leafPaths : this.#paths;
    for (const step of steps) node = node.descend(step, isLeaf);
    let id = view ? findView(node, view) : node.attribute;
    if (id === NONE) {
      id = this.#vacant.pop() ?? this.#nodes.length;
      if (id === MAX_ATTRIBUTES) throw new RangeError(`The index is full at ${id} distinct fields`);
      this.#nodes[id] = node;
      this.#uses = grown(this.#uses, id + 1);
      this.#flags = grown(this.#flags, id + 1);
      this.#flags[id] = (hasManyValues(attribute) ? MANY_VALUES : 0) | (isLeaf ? LEAF : 0);
      if (view) node.views = [...(node.views ?? []), { view, attribute: id }];
      else node.attribute = id;
    }
    this.#uses[id]!++;
    return id;
  }

  release(id: number): void {
    if (--this.#uses[id]! > 0) return;
    const node = this.#nodes[id]!;
    if (node.attribute === id) node.attribute = NONE;
    else node.views = node.views?.filter(({ attribute }) => attribute !== id);
    node.prune((this.#flags[id]! & LEAF) !== 0);
    this.#nodes[id] = undefined;
    this.#vacant.push(id);
  }
}

function findView(node: PathNode, { part, length, ignoreCase }: View): number {
  const isSame = (view: View): boolean =>
    view.part === part && view.length === length && view.ignoreCase === ignoreCase;
  return node.views?.find(({ view }) => isSame(view))?.attribute ?? NONE;
}
