import type { Random } from "../../../harness/random.ts";
import { type Fields, randomEvent } from "../../../harness/stateful.ts";
import { evaluate, type FilterSource, type Params } from "../../../shared/matcher/index.ts";
import type { Plan } from "./plan.ts";

export interface Event extends Fields {
  /** Unique in a run. No filter reads it. */
  readonly id: string;
  readonly n: number;
  readonly at: { readonly zone: number; readonly site: string };
  readonly padding?: string;
}

export interface Filter {
  readonly filter?: FilterSource;
  readonly params?: Params;
}

/** Every selection keeps the id, by which the checker knows an event. */
const SELECTIONS: readonly { paths: string[]; of(event: Event): object }[] = [
  { paths: ["id"], of: ({ id }) => ({ id }) },
  { paths: ["id", "n", "at.zone"], of: ({ id, n, at }) => ({ id, n, at: { zone: at.zone } }) },
];

const KINDS = ["a", "b", "c", "d"];

export function drawEvent(random: Random, id: string, paddingChars: number): Event {
  const at = { zone: random.int(0, 2), site: "s" };
  const event = { ...randomEvent(random), id, kind: random.pick(KINDS), n: random.int(0, 9), at };
  return paddingChars > 0 ? { ...event, padding: "x".repeat(paddingChars) } : event;
}

export function drawSelection(random: Random): string[] | undefined {
  return random.chance(0.2) ? random.pick(SELECTIONS).paths : undefined;
}

/** What a reader with this `select` must get of the event. */
export function selected(event: Event, select: string[] | undefined): object {
  return SELECTIONS.find(({ paths }) => paths === select)?.of(event) ?? event;
}

/** From so few values that filters are often equal, overlap, or cover each other. */
export function drawFilter(random: Random, isWide: boolean): Filter {
  const kind = random.pick(KINDS);
  const n = random.pick([2, 5, 7]);
  const wide: Filter[] = [
    {},
    { filter: `n >= ${n - 2}` },
    { filter: `kind != '${kind}'` },
    { filter: `kind IN ('a', '${kind}') OR at.zone = 1` },
  ];
  const narrow: Filter[] = [
    { filter: `kind = '${kind}'` },
    { filter: { kind: [kind] } },
    { filter: `kind = '${kind}' AND n > ${n}` },
    { filter: "kind = $kind AND n > $n", params: { kind, n } },
    { filter: { kind: [kind], at: { zone: [0] } } },
    { filter: `n BETWEEN ${n} AND ${n + 1}` },
    { filter: `kind = '${kind}' AND n BETWEEN ${n - 2} AND ${n + 1} AND at.zone != 1` },
    { filter: `kind IN ('b', '${kind}') AND at.zone = 0` },
    { filter: `kind = '${kind}' AND n = ${n} AND at.zone = 2` },
  ];
  return random.pick(isWide ? wide : narrow);
}

/** What a subscriber asks for, at first or in an update. */
export function drawSubscribersFilter(random: Random, plan: Plan): Filter {
  if (plan.fairShare && random.chance(0.5)) return drawCostlyFilter(random);
  return drawFilter(random, random.chance(plan.shareOfWideFilters));
}

/** The index settles the other filters without a step. These take about all that an event brings. */
function drawCostlyFilter(random: Random): Filter {
  const kind = random.pick(KINDS);
  const n = random.pick([2, 5, 7]);
  const costly = `n${" + at.zone - at.zone".repeat(random.pick([2, 6]))}`;
  return random.pick<Filter>([
    { filter: `${costly} > ${n}` },
    { filter: `kind != '${kind}' AND ${costly} < ${n}` },
    { filter: `kind = '${kind}' OR ${costly} = ${n}` },
    { filter: `NOT (kind LIKE '%${kind}%' OR ${costly} > ${n})` },
    { filter: `kind = $kind AND ${costly} > $n`, params: { kind, n } },
  ]);
}

const verdicts = new Map<string, Map<string, boolean>>();

/** The reference evaluator, remembered across runs, since it parses the filter each time. */
export function judgeBy({ filter, params }: Filter): (event: Event) => boolean {
  const filterKey = JSON.stringify([filter, params]);
  const known = verdicts.get(filterKey) ?? new Map<string, boolean>();
  verdicts.set(filterKey, known);
  return (event) => {
    const key = `${event.kind}${event.n}${event.at.zone}`;
    if (!known.has(key)) known.set(key, evaluate(filter, event, params));
    return known.get(key)!;
  };
}
