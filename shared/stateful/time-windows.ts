/**
 * Windows of time, aligned to the Unix epoch. Each has totals of its own, so an event costs a step
 * for each window that it falls in. Nothing is subtracted from a sum, which would leave rounding
 * errors.
 */
import type { Aggregation, Totals } from "./aggregation.ts";
import type { Operator, OperatorEvent, OperatorResult } from "./operator.ts";

interface GroupTotals {
  last: number;
  readonly totals: Totals;
}

interface TimeWindow {
  readonly start: number;
  /** The seq of the window's first event. */
  readonly first: number;
  /** The groups in order of first appearance, which is also the order of their results. */
  readonly groups: Map<string, GroupTotals>;
}

type State = { start: number; first: number; groups: [string, GroupTotals][] }[];

export class TimeWindows implements Operator<State> {
  bytes = 0;
  readonly #aggregation: Aggregation;
  readonly #size: number;
  readonly #slide: number;
  /** The open windows that have an event, oldest first. */
  readonly #open: TimeWindow[] = [];

  constructor(aggregation: Aggregation, size: number, slide: number) {
    this.#aggregation = aggregation;
    this.#size = size;
    this.#slide = slide;
  }

  get deadline(): number {
    return (this.#open[0]?.start ?? Number.POSITIVE_INFINITY) + this.#size;
  }

  advance(time: number): OperatorResult[] {
    const outputs: OperatorResult[] = [];
    while (this.deadline <= time) {
      const { start, first, groups } = this.#open.shift() as TimeWindow;
      const end = start + this.#size;
      for (const [position, [key, { last, totals }]] of [...groups].entries()) {
        this.bytes -= this.#aggregation.bytes(key);
        const result = this.#aggregation.result(key, totals);
        if (!result) continue;
        const content = { ...result, window: { start, end } };
        outputs.push({
          rank: [end, position],
          origin: { after: first - 1 },
          seq: last,
          time: end,
          content,
        });
      }
    }
    return outputs;
  }

  take({ seq, time, value }: OperatorEvent): OperatorResult[] {
    const slide = this.#slide;
    const newest = this.#open.at(-1)?.start ?? Math.floor((time - this.#size) / slide) * slide;
    for (let start = newest + slide; start <= time; start += slide) {
      this.#open.push({ start, first: seq, groups: new Map() });
    }
    const aggregation = this.#aggregation;
    const key = aggregation.keyOf(value);
    const reading = aggregation.read(value);
    for (const { groups } of this.#open) {
      const group =
        groups.get(key) ??
        this.#addGroup(groups, key, { last: seq, totals: aggregation.emptyTotals() });
      group.last = seq;
      aggregation.add(group.totals, reading);
    }
    return [];
  }

  save(): State {
    return this.#open.map((window) => ({ ...window, groups: [...window.groups] }));
  }

  restore(state: State): void {
    for (const saved of state) {
      const groups = new Map<string, GroupTotals>();
      this.#open.push({ ...saved, groups });
      for (const [key, group] of saved.groups) this.#addGroup(groups, key, group);
    }
  }

  #addGroup(groups: Map<string, GroupTotals>, key: string, group: GroupTotals): GroupTotals {
    groups.set(key, group);
    this.bytes += this.#aggregation.bytes(key);
    return group;
  }
}
