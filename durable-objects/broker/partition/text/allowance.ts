import { workFor } from "./summary/work.ts";
import { CHANGE_PER_FOLLOW_UP, CHANGE_PER_NEW_FILTER, WORK_PER_CALL } from "./work-limits.ts";

/** A frame of new filters pays for the upkeep that it causes, or the upkeep would fall behind. */
const UPKEEP_PER_NEW_WORK = 4;
/**
 * Code that has not run yet is several times slower. So a broker that wakes with more than one
 * call can index begins with this share of the work, which then grows with each call.
 */
const COLD_SHARE = 1 / 16;
const WARMING = 1.5;

/**
 * What is left of the current call's work, and of the change that it may make to the table. Steps
 * that must happen are only counted. Those that can wait ask first.
 */
export class Allowance {
  #workPerCall: number;
  #work = 0;
  #changed = 0;
  #maxChange = 0;
  #isFollowUp = true;

  /** `savedChars` is the length of the table that the broker woke with. */
  constructor(savedChars: number) {
    this.#workPerCall = savedChars > WORK_PER_CALL ? WORK_PER_CALL * COLD_SHARE : WORK_PER_CALL;
  }

  get work(): number {
    return this.#work;
  }

  /** Begins a call that has to place these filters. */
  renew(fresh: readonly { readonly canonical: string }[] = []): void {
    const placing = fresh.reduce((sum, { canonical }) => sum + workFor(canonical.length), 0);
    this.#work = this.#workPerCall + UPKEEP_PER_NEW_WORK * placing;
    this.#workPerCall = Math.min(WORK_PER_CALL, this.#workPerCall * WARMING);
    this.#changed = 0;
    this.#isFollowUp = fresh.length === 0;
    this.#maxChange = fresh.length * CHANGE_PER_NEW_FILTER || CHANGE_PER_FOLLOW_UP;
  }

  spend(work: number): void {
    this.#work -= work;
  }

  noteChange(chars: number): void {
    this.#changed += chars;
  }

  /** A follow-up may always make one change, so that none is too large ever to be made. */
  permits(changeChars: number): boolean {
    if (this.#work <= 0) return false;
    const isFirstChange = this.#isFollowUp && this.#changed === 0;
    return isFirstChange || this.#changed + changeChars <= this.#maxChange;
  }
}
