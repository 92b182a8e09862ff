/**
 * The shared graph for filters too large to expand, after the A-Tree (Jewel, University of Toronto,
 * 2004). Its leaves are entries of the conjunction index, and each gate is true when enough of its
 * inputs are. Negation has been pushed into the leaves, so only true values need to move upward.
 *
 * A gate that needs k of n inputs cannot be true unless one of any n - k + 1 of them is. So it
 * listens to just that many, the least likely ones, and costs nothing until one of them fires.
 */
import type { EntrySet } from "./flat/entry-set.ts";
import type { Checks } from "./store/checks.ts";

export interface GateSpec {
  readonly need: number;
  /** Entries, sorted. */
  readonly inputs: readonly number[];
  readonly check: number | undefined;
}

interface Gate extends GateSpec {
  readonly entry: number;
  /** Above that of every input. Leaves are at 0. */
  readonly level: number;
  heard: readonly number[];
  /** The last event that woke it. */
  wokenBy: number;
}

const nameOf = ({ need, inputs, check }: GateSpec): string => [need, check, inputs].join(" ");

export class ExpressionGraph {
  readonly #byName = new Map<string, number>();
  readonly #gates = new Map<number, Gate>();
  readonly #listeners = new Map<number, Set<Gate>>();
  readonly #queues: Gate[][] = [];
  readonly #checks: Checks;
  #events = 0;

  constructor(checks: Checks) {
    this.#checks = checks;
  }

  get size(): number {
    return this.#gates.size;
  }

  find(spec: GateSpec): number | undefined {
    return this.#byName.get(nameOf(spec));
  }

  has(entry: number): boolean {
    return this.#gates.has(entry);
  }

  /** The gate hears nothing until `listen` is called. */
  add(entry: number, spec: GateSpec): void {
    const level = 1 + Math.max(...spec.inputs.map((input) => this.#gates.get(input)?.level ?? 0));
    const { need, inputs, check } = spec;
    this.#gates.set(entry, { need, inputs, check, entry, level, heard: [], wokenBy: 0 });
    this.#byName.set(nameOf(spec), entry);
    while (this.#queues.length <= level) this.#queues.push([]);
  }

  /** Returns what the gate held. */
  remove(entry: number): GateSpec {
    const gate = this.#gates.get(entry)!;
    this.#hear(gate, []);
    this.#gates.delete(entry);
    this.#byName.delete(nameOf(gate));
    return gate;
  }

  /** Chooses the inputs that the gate listens to, and returns a rough chance that it is true. */
  listen(entry: number, chances: Float32Array): number {
    const gate = this.#gates.get(entry)!;
    const inputs = gate.inputs.toSorted((a, b) => chances[a]! - chances[b]!);
    const heard = inputs.slice(0, inputs.length - gate.need + 1);
    this.#hear(gate, heard);
    const woken = 1 - heard.reduce((none, input) => none * (1 - chances[input]!), 1);
    return inputs.slice(heard.length).reduce((chance, input) => chance * chances[input]!, woken);
  }

  /**
   * Given the true leaves, adds the true gates. Lower levels settle before higher ones are asked.
   * Returns how many gates were woken in vain.
   */
  propagate(trueEntries: EntrySet, event: unknown): number {
    if (this.#gates.size === 0) return 0;
    let falseAlarms = 0;
    this.#events++;
    for (let i = 0; i < trueEntries.count; i++) this.#wakeListeners(trueEntries.entries[i]!);
    for (const queue of this.#queues) {
      for (let gate = queue.pop(); gate; gate = queue.pop()) {
        if (this.#holds(gate, trueEntries, event)) {
          trueEntries.add(gate.entry);
          this.#wakeListeners(gate.entry);
        } else falseAlarms++;
      }
    }
    return falseAlarms;
  }

  #wakeListeners(entry: number): void {
    const listeners = this.#listeners.get(entry);
    if (!listeners) return;
    for (const gate of listeners) {
      if (gate.wokenBy !== this.#events) this.#queues[gate.level]!.push(gate);
      gate.wokenBy = this.#events;
    }
  }

  #holds({ need, inputs, check }: Gate, trueEntries: EntrySet, event: unknown): boolean {
    let spare = inputs.length - need;
    for (const input of inputs) if (!trueEntries.has(input) && --spare < 0) return false;
    return check === undefined || this.#checks.holds(check, event);
  }

  #hear(gate: Gate, inputs: readonly number[]): void {
    for (const input of gate.heard) {
      const listeners = this.#listeners.get(input);
      listeners?.delete(gate);
      if (listeners?.size === 0) this.#listeners.delete(input);
    }
    gate.heard = inputs;
    for (const input of inputs) {
      this.#listeners.set(input, (this.#listeners.get(input) ?? new Set<Gate>()).add(gate));
    }
  }
}
