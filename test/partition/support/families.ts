/** Kinds of filter, each with events that often match them. */

import type { Random } from "../../../harness/random.ts";
import { randomEvent } from "../../shared/support/events.ts";
import { randomSource } from "../../shared/support/patterns.ts";
import { POPULATIONS } from "../../shared/support/populations.ts";

export interface Family {
  readonly name: string;
  filter(random: Random): unknown;
  event(random: Random): object;
}

export const ALERTS: Family = {
  name: "price alerts that often cover each other",
  filter: (random) =>
    [
      `symbol = 'S${random.int(0, 11)}'`,
      `price ${random.pick(["<", "<=", ">", ">="])} ${random.int(0, 20)}`,
      ...(random.chance(0.3) ? [`venue IN (${random.int(0, 3)}, ${random.int(0, 3)})`] : []),
    ].join(" AND "),
  event: (random) => ({
    symbol: `S${random.int(0, 11)}`,
    price: random.int(0, 20),
    venue: random.int(0, 3),
  }),
};

const address = (random: Random) =>
  random.chance(0.9) ? `10.${random.int(0, 9)}.${random.int(0, 3)}.1` : `${random.int(1, 3)}::1`;
const path = (random: Random) => random.list(1, 4, () => random.pick([..."ab\uffff"])).join("");

const PREFIXES: Family = {
  name: "networks and string prefixes",
  filter: (random) =>
    random.either(
      () => `ip IN CIDR '${address(random)}/${random.int(14, 24)}'`,
      () => `path ${random.pick(["STARTS WITH", "=", "=", "ENDS WITH"])} '${path(random)}'`,
    ),
  event: (random) => ({ ip: address(random), path: path(random) }),
};

export const FAMILIES: Family[] = [
  { name: "the whole grammar, and patterns", filter: randomSource, event: randomEvent },
  ALERTS,
  PREFIXES,
  ...POPULATIONS,
];
