/** Random events over so few keys and values that random filters often match them. */
import type { Random } from "../../../harness/random.ts";

const AWKWARD_NUMBERS = [
  -0,
  0.1 + 0.2,
  0.3,
  1 / 3,
  -2.5,
  1e-8,
  5e-324,
  2 ** 30 - 1,
  2 ** 30,
  -(2 ** 30),
  2 ** 31,
  2 ** 53,
  1e21,
  Number.MAX_VALUE,
  -Number.MAX_VALUE,
];
const LONG = "ab".repeat(35);
const STRINGS = ["", "a", "b", "ab", "aB", "abc", "ba", "1", "it's", "a%", "a_\\", "`"];
const AWKWARD_STRINGS = [
  "😀",
  "a😀",
  "\ud83d",
  "\uffff",
  "İ",
  "ΑΣ",
  "ας",
  "𐐀b",
  "𐐨",
  LONG,
  `${LONG}c`,
];
const ADDRESSES = ["10.0.0.1", "10.1.2.3", "11.0.0.0", "::1", "2001:db8::7", "::ffff:10.0.0.1"];

export const NETWORKS = [
  "10.0.0.0/8",
  "10.0.0.0/15",
  "10.0.0.1/32",
  "0.0.0.0/0",
  "::/0",
  "2001:db8::/33",
];
export const LATITUDES = [-90, -89.99, -1, 0, 1, 2, 89.99, 90];
export const LONGITUDES = [-180, -179.99, -1, 0, 1, 2, 179.99, 180];

/** Any of these may hold any value, at any depth. */
export const KEYS = ["a", "b", "c"];
export const AWKWARD_KEYS = [
  "a.b",
  "b.c",
  "a.b.c",
  "__proto__",
  "length",
  "",
  "0",
  "in",
  "leaf",
  "größe",
];

export function randomNumber(random: Random): number {
  return random.chance(0.85) ? random.int(-1, 3) : random.pick(AWKWARD_NUMBERS);
}

export function randomString(random: Random): string {
  return random.pick(random.chance(0.8) ? STRINGS : AWKWARD_STRINGS);
}

export function randomScalar(random: Random): number | string | boolean {
  if (random.chance(0.6)) return randomNumber(random);
  return random.chance(0.75) ? randomString(random) : random.chance(0.5);
}

export function randomEvent(random: Random): Record<string, unknown> {
  const usually = (value: unknown): unknown => (random.chance(0.85) ? value : anyValue(random, 1));
  return {
    ...anyObject(random, 3),
    n: usually(randomNumber(random)),
    m: usually(randomNumber(random)),
    s: usually(randomString(random)),
    ip: usually(random.pick(ADDRESSES)),
    lat: usually(random.pick(LATITUDES)),
    lon: usually(random.pick(LONGITUDES)),
  };
}

function anyObject(random: Random, depth: number): Record<string, unknown> {
  const keys = [
    ...KEYS.filter(() => random.chance(0.75)),
    ...AWKWARD_KEYS.filter(() => random.chance(0.15)),
  ];
  // Like JSON.parse and unlike assignment, this makes `__proto__` an ordinary key.
  return Object.fromEntries(keys.map((key) => [key, anyValue(random, depth - 1)]));
}

function anyValue(random: Random, depth: number): unknown {
  if (depth > 0 && random.chance(0.3)) return anyObject(random, depth);
  if (depth > 0 && random.chance(0.4)) {
    return random.list(0, 3, () => anyValue(random, depth - (random.chance(0.5) ? 1 : 0)));
  }
  if (random.chance(0.9)) return randomScalar(random);
  return random.pick([null, null, null, JSON.parse("1e999"), JSON.parse("-1e999"), "10.0.0.1"]);
}
