/**
 * The shared graph for filters too large to expand, after the A-Tree (Jewel, University of Toronto,
 * 2004). Its leaves are records of conjunctions, and each gate is true when enough of its inputs
 * are. Negation has been pushed into the leaves, so only true values need to move upward.
 *
 * A gate that needs k of n inputs cannot be true unless one of any n - k + 1 of them is. So it
 * listens to just that many, the least likely ones, and looks at the others only once it is woken.
 * An entry is in demand if it has a subscriber or such a listener. Only such entries are in the
 * index, and the rest cost an event nothing.
 */
import { grown } from "./flat/arrays.ts";
import { EntrySet } from "./flat/entry-set.ts";
import { NONE } from "./flat/hash-table.ts";
import { MultiMap } from "./flat/multi-map.ts";
import { GATE, type Records } from "./store/records.ts";

/**
 * The chance given to an entry that must be scanned. It is above any real chance, so that gates
 * listen to such entries last.
 */
export const SCANNED = 2;

/** Positions in a gate's record, whose first word is GATE. */
const NEED = 1;
const CHECK = 2;
const INPUTS = 3;

export function encodeGate(need: number, inputs: number[], check = NONE): number[] {
  return [GATE, need, check, ...inputs.toSorted((a, b) => a - b)];
}

export function decodeGate(words: ArrayLike<number>): { inputs: number[]; check: number } {
  return { inputs: Array.from(words).slice(INPUTS), check: words[CHECK]! };
}

/** What the graph asks of the index below it. */
export interface Leaves {
  list(entry: number): void;
  unlist(entry: number): void;
  /** Whether the leaf is true of the current event. */
  holds(entry: number): boolean;
  checkHolds(check: number): boolean;
}

export class ExpressionGraph {
  /** How many entries have been evaluated here for the current event. */
  evaluated = 0;
  readonly #records: Records;
  readonly #leaves: Leaves;
  readonly #listeners = new MultiMap<number>();
  readonly #visited = new EntrySet();
  readonly #woken: number[] = [];
  #demand = new Int32Array(0);
  #chances = new Float32Array(0);

  constructor(records: Records, leaves: Leaves) {
    this.#records = records;
    this.#leaves = leaves;
  }

  isInDemand(entry: number): boolean {
    return entry < this.#demand.length && this.#demand[entry]! > 0;
  }

  addDemand(entry: number): void {
    this.#demand = grown(this.#demand, entry + 1);
    if (this.#demand[entry]!++ > 0) return;
    if (this.#records.isGate(entry)) this.listen(entry);
    else this.#leaves.list(entry);
  }

  removeDemand(entry: number): void {
    if (--this.#demand[entry]! > 0) return;
    if (this.#records.isGate(entry)) this.listen(entry);
    else this.#leaves.unlist(entry);
  }

  /** Every input of a gate needs a chance before the gate listens. */
  setChance(entry: number, chance: number): void {
    this.#chances = grown(this.#chances, entry + 1);
    this.#chances[entry] = chance;
  }

  /** Chooses which inputs a gate listens to. A gate that is not in demand listens to none. */
  listen(gate: number): void {
    const chances = this.#chances;
    const words = this.#records.wordsOf(gate);
    const inputs = decodeGate(words).inputs.sort((a, b) => chances[a]! - chances[b]!);
    const rarest = inputs.slice(0, inputs.length - words[NEED]! + 1);
    const woken = rarest.reduce((sum, input) => sum + chances[input]!, 0);
    const confirmed = inputs
      .slice(rarest.length)
      .reduce((product, input) => product * Math.min(1, chances[input]!), 1);
    const isScanned = chances[rarest.at(-1)!] === SCANNED;
    this.setChance(gate, isScanned ? SCANNED : Math.min(1, woken) * confirmed);

    const listenedTo = this.isInDemand(gate) ? rarest : [];
    for (const input of inputs) {
      if (!listenedTo.includes(input)) {
        if (this.#listeners.delete(input, gate)) this.removeDemand(input);
      } else if (this.#listeners.add(input, gate)) this.addDemand(input);
    }
  }

  /** Takes the true leaves that are in demand, and adds the true gates that are in demand. */
  propagate(trueEntries: EntrySet): void {
    this.evaluated = 0;
    if (this.#records.gates === 0) return;
    this.#visited.reset(this.#records.limit);
    const woken = this.#woken;
    // The set grows as gates turn out true, and the loop continues through the new ones.
    for (let next = 0; next < trueEntries.count; ) {
      while (next < trueEntries.count) this.#listeners.collect(trueEntries.entries[next++]!, woken);
      this.#records.prefetch(woken, woken.length);
      for (const gate of woken) this.#holds(gate, trueEntries);
      woken.length = 0;
    }
  }

  #holds(entry: number, trueEntries: EntrySet): boolean {
    if (trueEntries.has(entry)) return true;
    if (!this.#visited.add(entry)) return false;
    const isGate = this.#records.isGate(entry);
    // The index has already found every true leaf that is in demand.
    if (!isGate && this.isInDemand(entry)) return false;
    this.evaluated++;
    const holds = isGate ? this.#gateHolds(entry, trueEntries) : this.#leaves.holds(entry);
    return holds && trueEntries.add(entry);
  }

  #gateHolds(gate: number, trueEntries: EntrySet): boolean {
    const records = this.#records;
    const end = records.lengthOf(gate);
    let missing = records.wordOf(gate, NEED);
    for (let at = INPUTS; missing > 0; at++) {
      if (missing > end - at) return false;
      if (this.#holds(records.wordOf(gate, at), trueEntries)) missing--;
    }
    const check = records.wordOf(gate, CHECK);
    return check === NONE || this.#leaves.checkHolds(check);
  }
}
