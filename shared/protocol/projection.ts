/**
 * `select`: cuts an event down to some paths. It copies pieces of the event's compact text, so that
 * numbers keep their digits, in one pass.
 */

import { EACH } from "../filter/each.ts";
import { parsePath } from "../filter/path.ts";
import { spend } from "../filter/steps.ts";
import type { PathStep } from "../filter/tree.ts";

const CHARS_PER_CUTTING_STEP = 4;

interface PathNode {
  /** A path ends here, so all of the value is wanted. */
  isWanted: boolean;
  readonly children: Map<PathStep, PathNode>;
}

export class Projection {
  /** The key is the same for the same paths, in any order and spelling. */
  readonly key: string;
  readonly #root: PathNode = newNode();

  /** @throws {FilterError} if a path is not valid. */
  constructor(paths: readonly string[]) {
    const parsed = paths.map(parsePath);
    this.key = [...new Set(parsed.map((steps) => JSON.stringify(steps)))].sort().join();
    for (const steps of parsed) {
      let node = this.#root;
      for (const step of steps) {
        const child = node.children.get(step) ?? newNode();
        node.children.set(step, child);
        node = child;
      }
      node.isWanted = true;
    }
  }

  apply(event: string): string {
    spend(Math.floor(event.length / CHARS_PER_CUTTING_STEP));
    return new Cutter(event).value([this.#root]) ?? "{}";
  }
}

function newNode(): PathNode {
  return { isWanted: false, children: new Map() };
}

function follow(nodes: readonly PathNode[], step: PathStep): PathNode[] {
  return nodes.flatMap(({ children }) => children.get(step) ?? []);
}

/** As in filters, `[*]` takes a value that is not an array for a list of one. */
function throughLists(nodes: readonly PathNode[]): readonly PathNode[] {
  const inner = follow(nodes, EACH);
  return inner.length > 0 ? [...nodes, ...throughLists(inner)] : nodes;
}

class Cutter {
  readonly #text: string;
  #at = 0;

  constructor(text: string) {
    this.#text = text;
  }

  /** Reads the next value, and returns what the nodes want of it, if anything. */
  value(given: readonly PathNode[]): string | undefined {
    const start = this.#at;
    const opener = this.#text[start];
    const nodes = opener === "[" ? given : throughLists(given);
    const isWanted = nodes.some((node) => node.isWanted);
    if (!isWanted && nodes.length > 0) {
      if (opener === "{") return this.#object(nodes);
      if (opener === "[") return this.#array(nodes);
    }
    this.#skip();
    return isWanted ? this.#text.slice(start, this.#at) : undefined;
  }

  #object(nodes: readonly PathNode[]): string | undefined {
    const members: string[] = [];
    for (this.#at++; this.#hasNext("}"); ) {
      const start = this.#at;
      this.#skipString();
      const key = this.#text.slice(start, this.#at++);
      const name: string = key.includes("\\") ? JSON.parse(key) : key.slice(1, -1);
      const value = this.value(follow(nodes, name));
      if (value !== undefined) members.push(`${key}:${value}`);
    }
    return members.length > 0 ? `{${members.join()}}` : undefined;
  }

  /** Elements keep their places: `null` stands in for one that has nothing selected. */
  #array(nodes: readonly PathNode[]): string | undefined {
    const each = follow(nodes, EACH);
    const elements: (string | undefined)[] = [];
    for (this.#at++; this.#hasNext("]"); ) {
      elements.push(this.value([...each, ...follow(nodes, elements.length)]));
    }
    if (each.length === 0) {
      elements.length = elements.findLastIndex((element) => element !== undefined) + 1;
      if (elements.length === 0) return undefined;
    }
    return `[${elements.map((element) => element ?? "null").join()}]`;
  }

  /** Steps over the comma or the closer. */
  #hasNext(closer: string): boolean {
    const char = this.#text[this.#at];
    if (char === "," || char === closer) this.#at++;
    return char !== closer && char !== undefined;
  }

  #skip(): void {
    for (let depth = 0; this.#at < this.#text.length; ) {
      const char = this.#text[this.#at];
      const closes = char === "}" || char === "]";
      if (depth === 0 && (closes || char === ",")) return;
      if (char === '"') this.#skipString();
      else this.#at++;
      if (closes) depth--;
      else if (char === "{" || char === "[") depth++;
    }
  }

  #skipString(): void {
    const text = this.#text;
    let at = this.#at + 1;
    while (at < text.length && text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
    this.#at = at + 1;
  }
}
