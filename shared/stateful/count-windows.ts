/**
 * Windows of a number of events, counted separately for each group.
 *
 * Where a group's windows begin depends on all its events so far. So an origin lists the event at
 * which each group's oldest open window began, while the groups are few enough for that.
 */
import { LIMITS } from "../limits.ts";
import type { Aggregation, Totals } from "./aggregation.ts";
import type { Operator, OperatorEvent, OperatorResult, ReplayOrigin } from "./operator.ts";

/**
 * The most starts that an origin lists. Every result carries the list, at about three bytes each.
 */
const MAX_STARTS = 256;
/** How often idle groups are removed. A group is also checked whenever it gets an event. */
const SWEEP_EVERY_MS = 60_000;

interface CountWindow {
  readonly first: number;
  count: number;
  readonly totals: Totals;
}

interface GroupWindows {
  /** The time of the group's latest event. */
  fedAt: number;
  /** The group's open windows, oldest first. There is always at least one. */
  readonly windows: CountWindow[];
}

interface State {
  readonly origin?: ReplayOrigin;
  readonly groups: [string, GroupWindows][];
}

export class CountWindows implements Operator<State> {
  readonly deadline = Number.POSITIVE_INFINITY;
  bytes = 0;
  readonly #aggregation: Aggregation;
  readonly #size: number;
  readonly #slide: number;
  #groups = new Map<string, GroupWindows>();
  #origin: ReplayOrigin | undefined;
  #resultsSinceOrigin = 0;
  #sweptAt = 0;

  constructor(aggregation: Aggregation, size: number, slide: number, origin?: ReplayOrigin) {
    this.#aggregation = aggregation;
    this.#size = size;
    this.#slide = slide;
    this.#origin = origin;
  }

  advance(time: number): OperatorResult[] {
    if (time - this.#sweptAt < SWEEP_EVERY_MS) return [];
    this.#sweptAt = time;
    for (const key of this.#groups.keys()) this.#liveGroup(key, time);
    return [];
  }

  take({ seq, time, value }: OperatorEvent): OperatorResult[] {
    this.#origin ??= { after: seq - 1 };
    const aggregation = this.#aggregation;
    const key = aggregation.keyOf(value);
    const group = this.#liveGroup(key, time) ?? this.#openGroup(key, seq);
    if (!group) return [];
    const { windows } = group;
    group.fedAt = time;
    if ((windows.at(-1)?.count ?? this.#slide) === this.#slide) {
      windows.push({ first: seq, count: 0, totals: aggregation.emptyTotals() });
      this.bytes += aggregation.bytes(key);
    }
    const reading = aggregation.read(value);
    for (const window of windows) {
      window.count++;
      aggregation.add(window.totals, reading);
    }

    const [oldest] = windows;
    if (oldest?.count !== this.#size) return [];
    windows.shift();
    this.bytes -= aggregation.bytes(key);
    if (windows.length === 0) this.#groups.delete(key);
    const content = aggregation.result(key, oldest.totals);
    if (!content) return [];
    this.#origin = this.#laterOrigin(seq) ?? this.#origin;
    return [{ rank: [seq, 0], origin: this.#origin, seq, time, content }];
  }

  save(): State {
    return { origin: this.#origin, groups: [...this.#groups] };
  }

  restore({ origin, groups }: State): void {
    this.#origin = origin;
    this.#groups = new Map(groups);
    for (const [key, { windows }] of groups)
      this.bytes += windows.length * this.#aggregation.bytes(key);
  }

  #liveGroup(key: string, time: number): GroupWindows | undefined {
    const group = this.#groups.get(key);
    if (!group || time - group.fedAt <= LIMITS.groupIdleMs) return group;
    this.#groups.delete(key);
    this.bytes -= group.windows.length * this.#aggregation.bytes(key);
    return undefined;
  }

  /** Returns undefined if the event was in a window that had closed before the resume. */
  #openGroup(key: string, seq: number): GroupWindows | undefined {
    const starts = this.#origin?.starts ?? [];
    if (seq <= (starts.at(-1) ?? 0) && !starts.slice(0, -1).includes(seq)) return undefined;
    const group = { fedAt: 0, windows: [] };
    this.#groups.set(key, group);
    return group;
  }

  #laterOrigin(seq: number): ReplayOrigin | undefined {
    const { size } = this.#groups;
    const isListed = size <= MAX_STARTS;
    // With a slide of 1 every event begins a window, so no list is needed. The search for the
    // oldest window then runs only now and then.
    if (!isListed && (this.#slide > 1 || ++this.#resultsSinceOrigin < size / MAX_STARTS))
      return undefined;
    this.#resultsSinceOrigin = 0;
    const starts = [...this.#groups.values()]
      .map(({ windows }) => windows[0]?.first ?? seq)
      .sort((a, b) => a - b);
    const after = (starts[0] ?? seq + 1) - 1;
    return isListed && size > 0 && this.#slide > 1
      ? { after, starts: [...starts, seq] }
      : { after };
  }
}
