/**
 * Windows of time, aligned to the epoch. Each has totals of its own, so an event costs a step for each
 * window that it falls in, and no sum is ever subtracted from and left with rounding errors.
 */
import type { Aggregation, Totals } from "./aggregation.ts";
import type { Finding, Observed, Operator } from "./operator.ts";

interface Tally {
  last: number;
  readonly totals: Totals;
}

interface Window {
  readonly start: number;
  /** The seq of its first event. */
  readonly first: number;
  /** In the order in which they appeared, which is that of their results. */
  readonly groups: Map<string, Tally>;
}

type State = { start: number; first: number; groups: [string, Tally][] }[];

export class TimeWindows implements Operator<State> {
  bytes = 0;
  readonly #aggregation: Aggregation;
  readonly #size: number;
  readonly #slide: number;
  /** Those that have an event, oldest first. */
  readonly #open: Window[] = [];

  constructor(aggregation: Aggregation, size: number, slide: number) {
    this.#aggregation = aggregation;
    this.#size = size;
    this.#slide = slide;
  }

  get deadline(): number {
    return (this.#open[0]?.start ?? Number.POSITIVE_INFINITY) + this.#size;
  }

  advance(time: number): Finding[] {
    const findings: Finding[] = [];
    while (this.deadline <= time) {
      const { start, first, groups } = this.#open.shift() as Window;
      const end = start + this.#size;
      for (const [place, [key, { last, totals }]] of [...groups].entries()) {
        this.bytes -= this.#aggregation.bytes(key);
        const result = this.#aggregation.result(key, totals);
        if (!result) continue;
        const content = { ...result, window: { start, end } };
        findings.push({
          rank: [end, place],
          origin: { after: first - 1 },
          seq: last,
          time: end,
          content,
        });
      }
    }
    return findings;
  }

  take({ seq, time, value }: Observed): Finding[] {
    const slide = this.#slide;
    const newest = this.#open.at(-1)?.start ?? Math.floor((time - this.#size) / slide) * slide;
    for (let start = newest + slide; start <= time; start += slide) {
      this.#open.push({ start, first: seq, groups: new Map() });
    }
    const aggregation = this.#aggregation;
    const key = aggregation.keyOf(value);
    const reading = aggregation.read(value);
    for (const { groups } of this.#open) {
      const tally =
        groups.get(key) ?? this.#keep(groups, key, { last: seq, totals: aggregation.blank() });
      tally.last = seq;
      aggregation.add(tally.totals, reading);
    }
    return [];
  }

  save(): State {
    return this.#open.map((window) => ({ ...window, groups: [...window.groups] }));
  }

  restore(state: State): void {
    for (const saved of state) {
      const groups = new Map<string, Tally>();
      this.#open.push({ ...saved, groups });
      for (const [key, tally] of saved.groups) this.#keep(groups, key, tally);
    }
  }

  #keep(groups: Map<string, Tally>, key: string, tally: Tally): Tally {
    groups.set(key, tally);
    this.bytes += this.#aggregation.bytes(key);
    return tally;
  }
}
