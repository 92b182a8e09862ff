import { EACH } from "../../filter/each.ts";
import type { PathStep } from "../../filter/tree.ts";
import { isObject, type JsonObject } from "../../json.ts";
import { NONE } from "../flat/hash-table.ts";
import { applyView, type View } from "../plan/predicate.ts";
import type { EventValues } from "./event-values.ts";

/** Up to this many names are always looked up, without asking how wide the object is. */
const FEW_NAMES = 12;
/** How many look-up passes may go by before an object's width is measured again. */
const REMEASURE_AFTER = 256;

/**
 * A node's children. They are a separate object because most nodes have none, and so stay small.
 */
class Children {
  /**
   * In a leaf trie this also maps "a.b" to the node two steps down. It is an object, not a Map,
   * because keys of objects are interned: a look-up compares pointers and reads no characters.
   */
  readonly #byName: Record<string, PathNode | undefined> = Object.create(null);
  readonly #byIndex = new Map<number, PathNode>();
  #each: PathNode | undefined = undefined;
  #nameCount = 0;
  /** The entries of `byName`, cached until it changes. */
  #named: [string, PathNode][] | undefined = undefined;
  #lookupPassesLeft = 0;

  get isEmpty(): boolean {
    return this.#nameCount === 0 && this.#byIndex.size === 0 && !this.#each;
  }

  get(step: PathStep): PathNode | undefined {
    if (typeof step === "string") return this.#byName[step];
    return step === EACH ? this.#each : this.#byIndex.get(step);
  }

  link(step: PathStep, child: PathNode): void {
    if (typeof step === "string") {
      this.#byName[step] = child;
      this.#nameCount++;
      this.#named = undefined;
    } else if (step === EACH) this.#each = child;
    else this.#byIndex.set(step, child);
  }

  unlink(step: PathStep): void {
    if (typeof step === "string") {
      delete this.#byName[step];
      this.#nameCount--;
      this.#named = undefined;
    } else if (step === EACH) this.#each = undefined;
    else this.#byIndex.delete(step);
  }

  /** Walks whichever is shorter, the object's keys or the names that filters use. */
  readObject(object: JsonObject, isLeafTrie: boolean, values: EventValues): void {
    if (this.#nameCount <= FEW_NAMES || this.#lookupPassesLeft-- > 0) {
      this.#named ??= Object.entries(this.#byName) as [string, PathNode][];
      for (const [name, child] of this.#named) {
        const value = object[name];
        if (value !== undefined && Object.hasOwn(object, name))
          child.read(value, isLeafTrie, values);
      }
      return;
    }
    const keys = Object.keys(object);
    this.#lookupPassesLeft = keys.length > this.#nameCount ? REMEASURE_AFTER : 0;
    const children = keys.map((key) => this.#byName[key]);
    for (let i = 0; i < keys.length; i++) children[i]?.read(object[keys[i]!], isLeafTrie, values);
  }

  readElements(value: unknown, values: EventValues): void {
    if (!Array.isArray(value)) {
      this.#each?.read(value, false, values);
      return;
    }
    if (this.#each) for (const element of value) this.#each.read(element, false, values);
    if (this.#byIndex.size > value.length) {
      for (const [i, element] of value.entries())
        this.#byIndex.get(i)?.read(element, false, values);
    } else for (const [i, child] of this.#byIndex) child.read(value[i], false, values);
  }
}

/** One step in the trie of the paths that filters name. Reading an event visits nothing else. */
export class PathNode {
  attribute = NONE;
  views: { readonly view: View; readonly attribute: number }[] | undefined = undefined;
  readonly #parent: PathNode | undefined;
  readonly #step: PathStep;
  #children: Children | undefined = undefined;

  constructor(parent?: PathNode, step: PathStep = "") {
    this.#parent = parent;
    this.#step = step;
  }

  get isUnused(): boolean {
    return this.attribute === NONE && !this.views?.length && (this.#children?.isEmpty ?? true);
  }

  read(value: unknown, isLeafTrie: boolean, values: EventValues): void {
    if (value === undefined) return;
    if (isLeafTrie && typeof value === "object" && value !== null) {
      if (Array.isArray(value)) for (const element of value) this.read(element, true, values);
      else this.#children?.readObject(value as JsonObject, true, values);
      return;
    }
    if (this.attribute !== NONE) values.add(this.attribute, value);
    if (this.views && typeof value === "string") {
      for (const { view, attribute } of this.views) {
        const part = applyView(view, value);
        if (part !== undefined) values.add(attribute, part);
      }
    }
    if (!this.#children || isLeafTrie) return;
    if (isObject(value)) this.#children.readObject(value, false, values);
    this.#children.readElements(value, values);
  }

  /** Returns the child for a step, and creates it if there is none. */
  descend(step: PathStep, isLeafTrie: boolean): PathNode {
    this.#children ??= new Children();
    const known = this.#children.get(step);
    if (known) return known;
    const child = new PathNode(this, step);
    child.#setLinks(child, isLeafTrie);
    return child;
  }

  /** Takes this node out of the trie if nothing needs it, and then its ancestors likewise. */
  prune(isLeafTrie: boolean): void {
    if (!this.#parent || !this.isUnused) return;
    this.#setLinks(undefined, isLeafTrie);
    this.#parent.prune(isLeafTrie);
  }

  #setLinks(target: PathNode | undefined, isLeafTrie: boolean): void {
    let step = this.#step;
    for (let above = this.#parent; above; above = isLeafTrie ? above.#parent : undefined) {
      if (target) above.#children!.link(step, target);
      else above.#children!.unlink(step);
      if (isLeafTrie) step = `${above.#step}.${step}`;
    }
  }
}
