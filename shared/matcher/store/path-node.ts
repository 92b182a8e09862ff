import { EACH } from "../../filter/each.ts";
import type { Step } from "../../filter/tree.ts";
import { isObject, type JsonObject } from "../../json.ts";
import { NONE } from "../flat/hash-table.ts";
import { look, type View } from "../plan/predicate.ts";
import type { EventValues } from "./event-values.ts";

/** Up to this many names are always looked up, without asking how wide the object is. */
const FEW_NAMES = 12;
/** How many look-up passes may go by before an object's width is measured again. */
const REMEASURE_AFTER = 256;

/** What lies below a path. Most paths have nothing, and are small without it. */
class Children {
  /** In a leaf trie this also maps "a.b" to the node two steps down. */
  readonly byName = new Map<string, PathNode>();
  readonly byIndex = new Map<number, PathNode>();
  each: PathNode | undefined = undefined;
  #lookupPassesLeft = 0;

  /** Walks whichever is shorter, the object's keys or the names that filters use. */
  readObject(object: JsonObject, isLeafTrie: boolean, values: EventValues): void {
    const { byName } = this;
    if (byName.size <= FEW_NAMES || this.#lookupPassesLeft-- > 0) {
      for (const [name, child] of byName) {
        const value = object[name];
        if (value !== undefined && Object.hasOwn(object, name))
          child.read(value, isLeafTrie, values);
      }
      return;
    }
    const keys = Object.keys(object);
    this.#lookupPassesLeft = keys.length > byName.size ? REMEASURE_AFTER : 0;
    for (const key of keys) byName.get(key)?.read(object[key], isLeafTrie, values);
  }

  readElements(value: unknown, values: EventValues): void {
    if (!Array.isArray(value)) {
      this.each?.read(value, false, values);
      return;
    }
    if (this.each) for (const element of value) this.each.read(element, false, values);
    if (this.byIndex.size > value.length) {
      for (const [i, element] of value.entries()) this.byIndex.get(i)?.read(element, false, values);
    } else for (const [i, child] of this.byIndex) child.read(value[i], false, values);
  }
}

/** One step in the trie of the paths that filters name. Reading an event visits nothing else. */
export class PathNode {
  attribute = NONE;
  views: { readonly view: View; readonly attribute: number }[] | undefined = undefined;
  readonly #parent: PathNode | undefined;
  readonly #step: Step;
  #children: Children | undefined = undefined;

  constructor(parent?: PathNode, step: Step = "") {
    this.#parent = parent;
    this.#step = step;
  }

  get isUnused(): boolean {
    const children = this.#children;
    const hasChildren = children?.each || children?.byName.size || children?.byIndex.size;
    return this.attribute === NONE && !this.views?.length && !hasChildren;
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
        const part = look(view, value);
        if (part !== undefined) values.add(attribute, part);
      }
    }
    if (!this.#children || isLeafTrie) return;
    if (isObject(value)) this.#children.readObject(value, false, values);
    this.#children.readElements(value, values);
  }

  /** The child for a step, made if need be. */
  descend(step: Step, isLeafTrie: boolean): PathNode {
    this.#children ??= new Children();
    const { byName, byIndex, each } = this.#children;
    const known =
      typeof step === "string" ? byName.get(step) : step === EACH ? each : byIndex.get(step);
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
      const children = above.#children!;
      const links: Map<Step, PathNode> =
        typeof step === "string" ? children.byName : children.byIndex;
      if (step === EACH) children.each = target;
      else if (target) links.set(step, target);
      else links.delete(step);
      if (isLeafTrie) step = `${above.#step}.${step}`;
    }
  }
}
