/**
 * Random aggregates and patterns, each with an oracle that looks at the whole log at once. The oracles
 * share no code with the product: every filter is written twice, as text and as a function.
 */

const isNumber = (value) => typeof value === "number";
const isScalar = (value) => ["number", "string"].includes(typeof value);
const isSame = (a, b) => isScalar(a) && a === b;
const sum = (numbers) => numbers.reduce((total, one) => total + one, 0);
const unlessEmpty = (compute) => (values) => {
  const numbers = values.filter(isNumber);
  return numbers.length > 0 ? compute(numbers) : null;
};

export function randomEvent(random) {
  const event = {
    kind: random.pick(["a", "b", "c"]),
    user: random.pick(["u1", "u1", "u2", "u3", 1, "1", null, undefined, ["u1"]]),
    v: random.chance(0.85) ? random.int(-8, 40) / 4 : random.pick(["7", null, undefined]),
  };
  return JSON.parse(JSON.stringify(event));
}

const FILTERS = [
  [undefined, () => true],
  ["kind = 'a'", ({ kind }) => kind === "a"],
  ["kind = 'b'", ({ kind }) => kind === "b"],
  ["kind != 'a'", ({ kind }) => kind !== "a"],
  ["v > $limit", ({ v }) => isNumber(v) && v > 4],
];
const PARAMS = { limit: 4 };

const MEASURES = {
  n: ["COUNT(*)", (values) => values.length],
  present: ["count(v)", (values) => values.filter((v) => v !== undefined && v !== null).length],
  total: ["SUM(v)", unlessEmpty(sum)],
  twice: ["SUM(v * 2)", unlessEmpty((numbers) => 2 * sum(numbers))],
  mean: ["AVG(v)", unlessEmpty((numbers) => sum(numbers) / numbers.length)],
  least: ["MIN(v)", unlessEmpty((numbers) => Math.min(...numbers))],
  most: ["MAX(v)", unlessEmpty((numbers) => Math.max(...numbers))],
};
const mapValues = (object, map) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, map(value)]));

/** `unit` is the shortest span, in ms. An oracle takes `{seq, time, event}`s, and the time now. */
export function randomAggregate(random, kind, unit) {
  const [filter, passes] = random.pick(FILTERS);
  const size = random.int(1, 6);
  const slide = random.chance(0.5) ? random.int(1, size) : undefined;
  const groupBy = random.pick([undefined, ["user"], ["user", "kind"]]);
  const having = random.pick([undefined, undefined, "mean > $limit"]);
  const span = (count) => count && (kind === "count" ? count : `${count * unit}ms`);
  const aggregate = {
    window: { [kind]: span(size), slide: span(slide) },
    values: mapValues(MEASURES, ([text]) => text),
    groupBy,
    having,
  };

  const groupOf = ({ event }) =>
    groupBy &&
    Object.fromEntries(groupBy.map((path) => [path, isScalar(event[path]) ? event[path] : null]));
  const grouped = (entries) => [
    ...Map.groupBy(entries, (entry) => JSON.stringify(groupOf(entry))).values(),
  ];
  const resultOf = (members, window) => ({
    seq: members.at(-1).seq,
    time: window?.end ?? members.at(-1).time,
    values: mapValues(MEASURES, ([, compute]) => compute(members.map(({ event }) => event.v))),
    group: groupOf(members[0]),
    window,
  });
  const byCount = (entries) =>
    grouped(entries)
      .flatMap((members) =>
        members.flatMap((_, i) =>
          i % (slide ?? size) === 0 && i + size <= members.length
            ? [resultOf(members.slice(i, i + size))]
            : [],
        ),
      )
      .sort((a, b) => a.seq - b.seq);
  const byTime = (entries, now) => {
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
      ).filter(({ values }) => !having || values.mean > PARAMS.limit),
  };
}

const isHigher = (a, b) => isNumber(a) && isNumber(b) && a > b;
/** `v` is a string in some events, and two strings can be ordered too. */
const REFERENCES = [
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

function randomStep(random, index) {
  const [own, passes] = random.pick(FILTERS);
  const references = random.list(0, index && 2, () => [
    random.int(0, index - 1),
    ...random.pick(REFERENCES),
  ]);
  const parts = [own ?? [], references.map(([to, write]) => write(`s${to}`))].flat();
  return {
    request: { as: `s${index}`, filter: parts.join(" AND ") || undefined },
    fits: (event, earlier) =>
      passes(event) && references.every(([to, , holds]) => holds(event, earlier[to].event)),
  };
}

export function randomPattern(random, kind, unit) {
  const steps = random.list(1, 3, (index) => randomStep(random, index));
  const within = random.int(1, 6) * unit;
  const [filter, passes] = random.chance(0.7) ? FILTERS[0] : random.pick(FILTERS);
  const spanOf = (match) => {
    const times = match.map(({ time }) => time);
    return Math.max(...times) - Math.min(...times);
  };
  const lastOf = (match) => match.reduce((a, b) => (a.seq > b.seq ? a : b));

  const extend = (entries) => (matches, step) =>
    matches.flatMap((match) => {
      const isFree = (entry) =>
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
};

/** What an oracle predicts of a `result` message. */
export const essence = ({ type: _type, id: _id, resume: _resume, ...rest }) => rest;
