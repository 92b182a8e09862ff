/**
 * Random aggregates and patterns, each with an oracle that looks at the whole log at once. The oracles
 * share no code with the product: every filter is written twice, as text and as a function.
 */
import type { AggregateRequest, PatternRequest } from "../shared/stateful/requests.ts";
import type { Random } from "./random.ts";

/** The fields that the filters read. An event may have others. */
export interface Fields {
  readonly kind: string;
  readonly user?: unknown;
  readonly v?: unknown;
}

export interface Logged {
  readonly seq: number;
  readonly time: number;
  readonly event: Fields;
}

export interface Result {
  readonly seq: number;
  readonly time: number;
  readonly window?: { readonly start: number; readonly end: number };
}

export interface Question {
  readonly request: Readonly<{
    filter?: string;
    params: typeof PARAMS;
    aggregate?: AggregateRequest;
    pattern?: PatternRequest;
  }>;
  /** The results, in order, that these events have given by the time `now`. */
  oracle(log: readonly Logged[], now: number): Result[];
}

type Measure = (values: unknown[]) => number | null;

const isNumber = (value: unknown) => typeof value === "number";
const isScalar = (value: unknown) => ["number", "string"].includes(typeof value);
const isSame = (a: unknown, b: unknown) => isScalar(a) && a === b;
const sum = (numbers: number[]) => numbers.reduce((total, one) => total + one, 0);
const unlessEmpty =
  (compute: (numbers: number[]) => number): Measure =>
  (values) => {
    const numbers = values.filter(isNumber);
    return numbers.length > 0 ? compute(numbers) : null;
  };

export function randomEvent(random: Random): Fields {
  const event = {
    kind: random.pick(["a", "b", "c"]),
    user: random.pick(["u1", "u1", "u2", "u3", 1, "1", null, undefined, ["u1"]]),
    v: random.chance(0.85) ? random.int(-8, 40) / 4 : random.pick(["7", null, undefined]),
  };
  return JSON.parse(JSON.stringify(event));
}

const FILTERS: [string | undefined, (event: Fields) => boolean][] = [
  [undefined, () => true],
  ["kind = 'a'", ({ kind }) => kind === "a"],
  ["kind = 'b'", ({ kind }) => kind === "b"],
  ["kind != 'a'", ({ kind }) => kind !== "a"],
  ["v > $limit", ({ v }) => isNumber(v) && v > 4],
];
const PARAMS = { limit: 4 };

const MEASURES: Record<string, [string, Measure]> = {
  n: ["COUNT(*)", (values) => values.length],
  present: ["count(v)", (values) => values.filter((v) => v !== undefined && v !== null).length],
  total: ["SUM(v)", unlessEmpty(sum)],
  twice: ["SUM(v * 2)", unlessEmpty((numbers) => 2 * sum(numbers))],
  mean: ["AVG(v)", unlessEmpty((numbers) => sum(numbers) / numbers.length)],
  least: ["MIN(v)", unlessEmpty((numbers) => Math.min(...numbers))],
  most: ["MAX(v)", unlessEmpty((numbers) => Math.max(...numbers))],
};
const mapValues = <A, B>(object: Record<string, A>, map: (value: A) => B) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, map(value)]));

/** `unit` is the shortest span, in ms. */
export function randomAggregate(random: Random, kind: "count" | "time", unit: number): Question {
  const [filter, passes] = random.pick(FILTERS);
  const size = random.int(1, 6);
  const slide = random.chance(0.5) ? random.int(1, size) : undefined;
  const groupBy = random.pick<(keyof Fields)[] | undefined>([
    undefined,
    ["user"],
    ["user", "kind"],
  ]);
  const having = random.pick([undefined, undefined, "mean > $limit"]);
  const span = (count?: number) => count && (kind === "count" ? count : `${count * unit}ms`);
  const aggregate = {
    window: { [kind]: span(size), slide: span(slide) } as AggregateRequest["window"],
    values: mapValues(MEASURES, ([text]) => text),
    groupBy,
    having,
  };

  const groupOf = ({ event }: Logged) =>
    groupBy &&
    Object.fromEntries(groupBy.map((path) => [path, isScalar(event[path]) ? event[path] : null]));
  const grouped = (entries: Logged[]) => [
    ...Map.groupBy(entries, (entry) => JSON.stringify(groupOf(entry))).values(),
  ];
  const resultOf = (members: Logged[], window?: Result["window"]) => ({
    seq: members.at(-1)!.seq,
    time: window?.end ?? members.at(-1)!.time,
    values: mapValues(MEASURES, ([, compute]) => compute(members.map(({ event }) => event.v))),
    group: groupOf(members[0]!),
    window,
  });
  const byCount = (entries: Logged[]) =>
    grouped(entries)
      .flatMap((members) =>
        members.flatMap((_, i) =>
          i % (slide ?? size) === 0 && i + size <= members.length
            ? [resultOf(members.slice(i, i + size))]
            : [],
        ),
      )
      .sort((a, b) => a.seq - b.seq);
  const byTime = (entries: Logged[], now: number) => {
    const [length, step] = [size * unit, (slide ?? size) * unit];
    const results = [];
    const first = Math.floor(((entries[0]?.time ?? now) - length) / step) * step;
    for (let start = first, end = start + length; end <= now; start += step, end += step) {
      const inside = entries.filter(({ time }) => time >= start && time < end);
      results.push(...grouped(inside).map((members) => resultOf(members, { start, end })));
    }
    return results;
  };
  return {
    request: { filter, params: PARAMS, aggregate },
    oracle: (log, now) =>
      (kind === "count" ? byCount : byTime)(
        log.filter(({ event }) => passes(event)),
        now,
      ).filter(({ values }) => !having || (values.mean ?? 0) > PARAMS.limit),
  };
}

const isHigher = (a: unknown, b: unknown) => isNumber(a) && isNumber(b) && a > b;
/** `v` is a string in some events, and two strings can be ordered too. */
const REFERENCES: [(to: string) => string, (own: Fields, other: Fields) => boolean][] = [
  [(to) => `user = $${to}.user`, (own, other) => isSame(own.user, other.user)],
  [(to) => `$${to}.user = user`, (own, other) => isSame(own.user, other.user)],
  [(to) => `v > $${to}.v`, (own, other) => isHigher(own.v, other.v)],
  [(to) => `v = $${to}.v + 1`, (own, other) => isNumber(other.v) && own.v === other.v + 1],
  [(to) => `NOT kind = $${to}.kind`, (own, other) => own.kind !== other.kind],
  [
    (to) => `(user = $${to}.user OR kind = 'c')`,
    (own, other) => isSame(own.user, other.user) || own.kind === "c",
  ],
];

function randomStep(random: Random, index: number) {
  const [own, passes] = random.pick(FILTERS);
  const references = random.list(
    0,
    index && 2,
    () => [random.int(0, index - 1), ...random.pick(REFERENCES)] as const,
  );
  const parts = [own ?? [], references.map(([to, write]) => write(`s${to}`))].flat();
  return {
    request: { as: `s${index}`, filter: parts.join(" AND ") || undefined },
    fits: (event: Fields, earlier: Logged[]) =>
      passes(event) && references.every(([to, , holds]) => holds(event, earlier[to]!.event)),
  };
}

export function randomPattern(random: Random, kind: "sequence" | "all", unit: number): Question {
  const steps = random.list(1, 3, (index) => randomStep(random, index));
  const within = random.int(1, 6) * unit;
  const [filter, passes] = random.chance(0.7) ? FILTERS[0]! : random.pick(FILTERS);
  const spanOf = (match: Logged[]) => {
    const times = match.map(({ time }) => time);
    return Math.max(...times) - Math.min(...times);
  };
  const lastOf = (match: Logged[]) => match.reduce((a, b) => (a.seq > b.seq ? a : b));

  const extend =
    (entries: Logged[]) => (matches: Logged[][], step: ReturnType<typeof randomStep>) =>
      matches.flatMap((match) => {
        const isFree = (entry: Logged) =>
          kind === "all" ? !match.includes(entry) : entry.seq > (match.at(-1)?.seq ?? 0);
        const longer = entries
          .filter((entry) => isFree(entry) && step.fits(entry.event, match))
          .map((entry) => [...match, entry])
          .filter((one) => spanOf(one) <= within);
        return kind === "sequence" && match.length > 0 ? longer.slice(0, 1) : longer;
      });
  return {
    request: {
      filter,
      params: PARAMS,
      pattern: { within: `${within}ms`, [kind]: steps.map(({ request }) => request) },
    },
    oracle: (log) =>
      steps
        .reduce(extend(log.filter(({ event }) => passes(event))), [[]])
        .map((match) => ({
          seq: lastOf(match).seq,
          time: lastOf(match).time,
          events: Object.fromEntries(match.map((entry, i) => [`s${i}`, entry])),
        }))
        .sort((a, b) => a.seq - b.seq),
  };
}

export const OPERATORS = {
  "count windows": (random, unit) => randomAggregate(random, "count", unit),
  "time windows": (random, unit) => randomAggregate(random, "time", unit),
  sequence: (random, unit) => randomPattern(random, "sequence", unit),
  all: (random, unit) => randomPattern(random, "all", unit),
} satisfies Record<string, (random: Random, unit: number) => Question>;

/** What an oracle predicts of a `result` message. */
export const essence = ({
  type: _type,
  id: _id,
  resume: _resume,
  ...rest
}: Record<string, unknown>) => rest;
