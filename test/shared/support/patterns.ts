/** Random valid EventBridge patterns, over the keys and values of `randomEvent`. */

import type { Random } from "../../../harness/random.ts";
import {
  AWKWARD_KEYS,
  KEYS,
  NETWORKS,
  randomNumber,
  randomScalar,
  randomString,
} from "./events.ts";
import { randomText } from "./grammar.ts";

export function randomPattern(random: Random, depth = 2): Record<string, unknown> {
  const entry = () => {
    if (depth > 0 && random.chance(0.15)) {
      return ["$or", random.list(2, 3, () => randomPattern(random, depth - 1))];
    }
    if (depth === 2 && random.chance(0.3)) return [random.pick(["n", "s", "ip"]), options(random)];
    const key = random.pick(random.chance(0.8) ? KEYS : AWKWARD_KEYS);
    return [
      key,
      depth > 0 && random.chance(0.5) ? randomPattern(random, depth - 1) : options(random),
    ];
  };
  return Object.fromEntries(random.list(1, 2, entry));
}

/** Text three times out of four, and otherwise a pattern. */
export function randomSource(random: Random): string | Record<string, unknown> {
  return random.chance(0.75) ? randomText(random) : randomPattern(random);
}

function options(random: Random): unknown[] {
  const string = () => randomString(random);
  const number = () => randomNumber(random);
  const affix = () => random.pick(["prefix", "suffix"]);
  const wildcard = () => random.pick(["*", "a*", "*b", "*b*", "a*c", "a\\*", "ab"]);
  return random.list(1, 3, () =>
    random.either<unknown>(
      () => randomScalar(random),
      () => randomScalar(random),
      () => null,
      () => ({ exists: random.chance(0.5) }),
      () => ({ [affix()]: random.chance(0.5) ? string() : { "equals-ignore-case": string() } }),
      () => ({ "equals-ignore-case": string() }),
      () => ({ wildcard: wildcard() }),
      () => ({ cidr: random.pick(NETWORKS) }),
      () => ({ numeric: [random.pick(["=", "<", "<=", ">", ">="]), number()] }),
      () => ({
        numeric: [
          random.pick([">", ">="]),
          random.int(-1, 1),
          random.pick(["<", "<="]),
          random.int(2, 3),
        ],
      }),
      () => ({
        "anything-but": random.either<unknown>(
          number,
          () => random.list(1, 6, string),
          () => ({ [affix()]: random.list(1, 2, () => string() || "a") }),
          () => ({ wildcard: wildcard() }),
          () => ({ "equals-ignore-case": string() }),
        ),
      }),
    ),
  );
}
