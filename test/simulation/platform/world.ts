import { Random } from "../../../harness/random.ts";
import { Clock, START } from "./clock.ts";
import {
  type Fault,
  type FaultRates,
  injected,
  type ObjectClass,
  type Refusal,
  type StorageWrite,
} from "./faults.ts";

/** What all parts of one run share: time, chance, and the record of what happened. */
export class World {
  readonly clock = new Clock();
  readonly random: Random;
  /** How often each thing of note happened. */
  readonly tally = new Map<string, number>();
  /** The first rule that was broken. It ends the run. */
  violation: string | undefined;
  /** Empty while the weather is calm. */
  faults: FaultRates = {};
  /** The spells that are under way. */
  readonly refusals = new Set<Refusal>();
  /** Each says whether the broker of a name has no room for another filter. */
  readonly shortages = new Set<(broker: string) => boolean>();
  /** How often an alarm or a timer has fired, by the name of its object or invocation. */
  readonly wakeups = new Map<string, number>();
  /** Absent unless a trace is wanted, so that `trace?.(...)` builds no text. */
  readonly trace: ((line: string) => void) | undefined;

  constructor(seed: number, write?: (line: string) => void) {
    this.random = new Random(seed);
    this.trace = write && ((line) => write(`${this.#stamp()} ${line}`));
  }

  note(what: string, where = ""): void {
    this.tally.set(what, (this.tally.get(what) ?? 0) + 1);
    this.trace?.(`* ${what} ${where}`);
  }

  fail(rule: string): void {
    this.violation ??= `At ${this.#stamp().trim()} s: ${rule}`;
  }

  strikes(fault: Fault, where: string, weight = 1): boolean {
    const rate = this.faults[fault];
    if (!rate || !this.random.chance(rate * weight)) return false;
    this.note(fault, where);
    return true;
  }

  refuses(write: StorageWrite, where: string, className?: ObjectClass): boolean {
    if (this.refusals.size === 0) return false;
    const isRefused = this.refusals.values().some((refusal) => refusal(write, className));
    if (isRefused) this.note(`${write} refused`, where);
    return isRefused;
  }

  woke(name: string): void {
    this.wakeups.set(name, (this.wakeups.get(name) ?? 0) + 1);
  }

  /** One way across the network. It varies enough for calls to overtake each other. */
  latency(): number {
    return this.random.int(1, this.random.chance(0.1) ? 80 : 15);
  }

  /** The error of a call that was lost, in any of the forms that the platform gives it. */
  callError(what: string): Error {
    const flag = this.random.pick(["retryable", "retryable", "overloaded", undefined] as const);
    this.note(`${flag ?? "unflagged"} error`);
    return injected(what, flag);
  }

  #stamp(): string {
    return ((this.clock.now - START) / 1000).toFixed(3).padStart(8);
  }
}
