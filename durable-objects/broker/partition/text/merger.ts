/**
 * Keeps the table within its cap by merging groups into summaries.
 *
 * Good merges need a view of the whole table, which takes too long for one call. So when a table is
 * nearly full, a merge is planned over several exports, and its summaries then go in a few at a time.
 * If the table overflows all the same, only the neighbours of its newest group are merged.
 */
import { print } from "../../../../shared/filter/print.ts";
import { TRUE } from "../../../../shared/filter/tree.ts";
import type { Allowance } from "./allowance.ts";
import type { Forest } from "./forest.ts";
import { CHARS_OF_KEY, Group } from "./group.ts";
import { type MergedFilter, mergeEntries, planMerge } from "./summary/merge-entries.ts";
import { workFor } from "./summary/work.ts";
import { NEIGHBOURHOOD_CHARS } from "./work-limits.ts";

/** A merge is planned once the active groups fill this share of their room. */
const NEARLY_FULL = 0.92;
/** Merging shrinks them to this share, so that the next filters fit without another merge. */
const FILL = 0.78;
/** A neighbourhood is this many times longer than what it must save, so that it has cheap merges. */
const CHOICE = 8;
/** Retiring groups are left out of merges while they leave the others this share of the cap. */
const LEAST_ROOM = 1 / 16;

export class Merger {
  readonly #forest: Forest;
  readonly #allowance: Allowance;
  #planning: Iterator<number, MergedFilter<Group>[]> | undefined;
  #planned: MergedFilter<Group>[] = [];

  constructor(forest: Forest, allowance: Allowance) {
    this.#forest = forest;
    this.#allowance = allowance;
  }

  get isBusy(): boolean {
    return this.#planning !== undefined || this.#planned.length > 0;
  }

  /** Whether groups that can wait should wait for a merge. */
  isCrowded(maxChars: number): boolean {
    const room = this.#roomIn(maxChars);
    const most = room > NEIGHBOURHOOD_CHARS ? room * NEARLY_FULL : room + NEIGHBOURHOOD_CHARS / 4;
    return this.#forest.activeChars > most;
  }

  /** A small table needs no plan, and may fill its cap. */
  planIfCrowded(maxChars: number): void {
    if (this.isBusy || this.#roomIn(maxChars) <= NEIGHBOURHOOD_CHARS) return;
    if (this.isCrowded(maxChars)) this.#planning = planMerge(this.#active, this.#surplus(maxChars));
  }

  /** Goes on with the plan, as far as the allowance goes. */
  advance(maxChars: number): void {
    if (this.#surplus(maxChars) <= 0) this.#cancel();
    while (this.#planning && this.#allowance.work > 0) {
      const step = this.#planning.next();
      if (step.done) [this.#planning, this.#planned] = [undefined, longestFirst(step.value)];
      else this.#allowance.spend(step.value);
    }
    this.#applyPlanned((changeChars) => this.#allowance.permits(changeChars));
  }

  /** Makes the table fit now, with work in proportion to its excess. */
  fit(maxChars: number): void {
    const forest = this.#forest;
    this.#applyPlanned(() => forest.chars > maxChars);
    let reach = NEIGHBOURHOOD_CHARS + CHOICE * (forest.chars - maxChars);
    for (; forest.chars > maxChars; reach *= 2) {
      const groups = this.#hasRoom(maxChars) ? this.#active : forest.groups;
      const near = neighbourhoodOfLast(groups, reach);
      if (near.length === groups.length) break;
      this.#merge(near, forest.chars - maxChars);
    }
    if (forest.chars > maxChars) this.fitWhole(maxChars);
  }

  /** Makes the table fit now, by merging all of it. */
  fitWhole(maxChars: number): void {
    const forest = this.#forest;
    this.#cancel();
    forest.dropAllCovered();
    while (forest.chars > maxChars && forest.chars > 0) {
      const everything = forest.activeWithText(print(TRUE));
      if (everything) {
        for (const group of forest.groups)
          if (group !== everything) forest.takeOver(everything, group);
        return;
      }
      const before = forest.chars;
      const isShorterAfter = (groups: readonly Group[], excess: number): boolean => {
        this.#merge(groups, excess);
        forest.dropAllCovered();
        return forest.chars < before;
      };
      if (this.#hasRoom(maxChars) && isShorterAfter(this.#active, this.#surplus(maxChars)))
        continue;
      if (forest.retiring.size > 0 && isShorterAfter(forest.groups, before - maxChars * FILL))
        continue;
      // Savings are estimates, and those merges saved nothing. Merge all that can be, or else accept
      // every event.
      if (isShorterAfter(forest.groups, Number.POSITIVE_INFINITY)) continue;
      forest.replace(forest.groups, summaryOf({ filter: TRUE }));
    }
  }

  get #active(): Group[] {
    return this.#forest.groups.filter(({ isActive }) => isActive);
  }

  #roomIn(maxChars: number): number {
    return maxChars - this.#forest.retiringChars;
  }

  #hasRoom(maxChars: number): boolean {
    return this.#roomIn(maxChars) >= maxChars * LEAST_ROOM;
  }

  #surplus(maxChars: number): number {
    return this.#forest.activeChars - this.#roomIn(maxChars) * FILL;
  }

  #cancel(): void {
    this.#planning = undefined;
    this.#planned = [];
  }

  /** Some of a summary's sources may have gone since it was planned. It still covers the others. */
  #applyPlanned(mayChange: (chars: number) => boolean): void {
    for (let next = this.#planned.at(-1); next; next = this.#planned.at(-1)) {
      const summary = summaryOf(next);
      const sources = next.sources.filter(({ isActive }) => isActive);
      if (!mayChange(summary.chars + sources.length * CHARS_OF_KEY)) return;
      this.#planned.pop();
      this.#allowance.spend(workFor(summary.chars));
      const replacedChars = sources.reduce((sum, { chars }) => sum + chars, 0);
      if (summary.chars < replacedChars) this.#forest.replace(sources, summary);
    }
  }

  #merge(groups: readonly Group[], excess: number): void {
    for (const merged of mergeEntries(groups, excess)) {
      // An earlier summary has taken over any retiring source that has its text.
      const sources = merged.sources.filter(({ state }) => state !== "dropped");
      if (sources.length > 0) this.#forest.replace(sources, summaryOf(merged));
    }
  }
}

function summaryOf({ filter }: Pick<MergedFilter<Group>, "filter">): Group {
  return new Group("summary", print(filter), filter);
}

/** They are taken from the end, so that a long one does not hold up those that a subscribe can carry. */
function longestFirst(summaries: MergedFilter<Group>[]): MergedFilter<Group>[] {
  return summaries.sort((a, b) => b.chars - a.chars);
}

/** Canonical texts that sort together are alike, and finding them compiles nothing. */
function neighbourhoodOfLast(groups: readonly Group[], chars: number): Group[] {
  const sorted = groups.toSorted((a, b) => (a.text < b.text ? -1 : 1));
  const centre = sorted.indexOf(groups.at(-1) as Group);
  const near: Group[] = [];
  for (let step = 0, left = chars; left > 0 && near.length < sorted.length; step++) {
    const group = sorted[centre + (step % 2 ? -(step + 1) / 2 : step / 2)];
    if (!group) continue;
    near.push(group);
    left -= group.chars;
  }
  return near;
}
