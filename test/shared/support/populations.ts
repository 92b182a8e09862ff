/** Filters crowded on a few attributes, each kind meant to reach one part of the index. */

import { type Random, times } from "../../../harness/random.ts";
import { randomNumber, randomScalar, randomString } from "./events.ts";
import { quoted } from "./grammar.ts";

/** Whole numbers and hundredths, so that events often fall exactly on a filter's bound. */
function amount(random: Random): number {
  return random.chance(0.5) ? random.int(0, 100) : random.int(0, 10_000) / 100;
}

function range(random: Random, path: string, width: number): string {
  const low = Math.max(0, amount(random) - width / 2);
  const high = low + random.int(0, width) + width / 2;
  return `${path} ${random.pick([">", ">="])} ${low} AND ${path} ${random.pick(["<", "<="])} ${high}`;
}

function name(random: Random): string {
  return random.list(0, 3, () => random.pick([..."abcd"])).join("");
}

/** An event with these fields, a few of which are missing or hold something unexpected. */
function spoiled(random: Random, event: Record<string, unknown>): Record<string, unknown> {
  const odd = () => random.pick([null, {}, [1], "7", true, Number.POSITIVE_INFINITY]);
  const entries = Object.entries(event).filter(() => random.chance(0.98));
  return Object.fromEntries(entries.map(([key, v]) => [key, random.chance(0.97) ? v : odd()]));
}

function edgePoint(random: Random): [lat: number, lon: number] {
  const inset = () => random.pick([0, random.real(0, 0.01), random.real(0, 3), random.real(0, 3)]);
  const sign = () => random.pick([-1, 1]);
  return random.chance(0.5)
    ? [sign() * (90 - inset()), random.int(-180, 180)]
    : [random.real(-20, 20), sign() * (180 - inset())];
}

const AXES = [..."vwxyz"];

export const POPULATIONS = [
  {
    name: "pairs of narrow ranges, with more bounds than a PS-Tree has room for",
    reaches: "hash",
    filter: (random: Random) => `${range(random, "x", 8)} AND ${range(random, "y", 8)}`,
    event: (random: Random) => spoiled(random, { x: amount(random), y: amount(random) }),
  },
  {
    name: "conjunctions of wide ranges, sets and exclusions",
    reaches: "slices",
    filter: (random: Random) =>
      [
        ...AXES.slice(1).map((axis) => range(random, axis, 50)),
        random.pick([`v != ${random.int(0, 3)}`, `v IN (${times(2, () => random.int(0, 3))})`]),
      ].join(" AND "),
    event: (random: Random) =>
      spoiled(random, {
        ...Object.fromEntries(AXES.map((axis) => [axis, amount(random)])),
        v: random.int(0, 3),
      }),
  },
  {
    name: "ranges and exclusions with awkward bounds of every type",
    reaches: "bloom",
    filter: (random: Random) => {
      const bound = () => quoted(random.chance(0.3) ? randomString(random) : randomNumber(random));
      const condition = () => {
        const path = random.pick(["x", "`__proto__`", "`x.y`", "list[*]"]);
        return random.pick([
          `${path} ${random.pick(["<", "<=", ">", ">=", "=", "!="])} ${bound()}`,
          `${path} BETWEEN ${bound()} AND ${random.real(-2, 4)}`,
          `${path} NOT IN (${random.list(1, 5, () => quoted(randomScalar(random)))})`,
          `${path} IS ${random.pick(["NUMBER", "STRING", "BOOLEAN"])}`,
        ]);
      };
      return random.list(1, 3, condition).join(" AND ");
    },
    event: (random: Random) => {
      const value = () => (random.chance(0.1) ? -Number.POSITIVE_INFINITY : randomScalar(random));
      const list = random.list(0, 20, () => (random.chance(0.1) ? [value()] : value()));
      return spoiled(random, { x: value(), ["__proto__"]: value(), "x.y": value(), list });
    },
  },
  {
    name: "equalities, affixes and string ranges beside array members",
    reaches: "hash",
    filter: (random: Random) => {
      const text = quoted(name(random));
      const rest = random.pick([
        `s BETWEEN ${text} AND ${quoted(name(random))}`,
        `s ${random.pick(["STARTS WITH", "ENDS WITH", "ILIKE", "!="])} ${text}`,
        `ANY items (${range(random, "price", 30)} AND s >= ${text})`,
      ]);
      return `kind = ${random.int(0, 9)} AND tags[*] = ${random.int(0, 9)} AND ${rest}`;
    },
    event: (random: Random) =>
      spoiled(random, {
        kind: random.int(0, 9),
        tags: random.list(0, 12, () => random.int(0, 9)),
        s: name(random),
        items: random.list(0, 4, () => ({ price: amount(random), s: name(random) })),
      }),
  },
  {
    name: "geofences at the poles and across the antimeridian",
    reaches: "bloom",
    filter: (random: Random) => {
      const [lat, lon] = edgePoint(random);
      if (random.chance(0.7)) return `NEAR(lat, lon, ${lat}, ${lon}, ${10 ** random.real(2, 5.7)})`;
      const east = lon + random.real(0, 5);
      const corner = [Math.min(90, lat + 2), east > 180 ? east - 360 : east];
      return `WITHIN(lat, lon, ${lat}, ${lon}, ${corner})`;
    },
    event: (random: Random) => {
      const [lat, lon] = edgePoint(random);
      return spoiled(random, { lat, lon });
    },
  },
  {
    name: "Boolean trees that share their parts",
    reaches: "gates",
    size: 350,
    filter: function tree(random: Random, depth = 2): string {
      if (depth === 0)
        return `${random.pick(AXES)} ${random.pick([..."<>="])} ${random.int(0, 40)}`;
      const parts = random.list(2, 4, () => `(${tree(random, depth - 1)})`);
      if (random.chance(0.2)) return `AT_LEAST(2, ${parts})`;
      const joined = parts.join(random.pick([" AND ", " AND ", " OR ", " XOR "]));
      return random.chance(0.2) ? `NOT (${joined})` : joined;
    },
    event: (random: Random) =>
      spoiled(random, Object.fromEntries(AXES.map((axis) => [axis, random.int(0, 40)]))),
  },
];
