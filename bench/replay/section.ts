import { describeFaults, type Faults, isFaultless } from "../service/faults.ts";
import type { Subscriber } from "../service/subscriber.ts";
import type { Random } from "../support/random.ts";

export interface Target {
  readonly what: string;
  readonly measured: string;
  readonly isMet: boolean;
}

/** Prints its figures, and returns how its targets fared. */
export type Section = (random: Random) => Promise<Target[]>;

export function exactDelivery(what: string, faults: Faults): Target {
  return { what, measured: describeFaults(faults), isMet: isFaultless(faults) };
}

/** Each reader's sockets were closed with these codes, once each, and with no other. */
export function closedWith(
  codes: readonly number[],
  readers: readonly Subscriber[],
  what: string,
): Target {
  const agrees = ({ closes }: Subscriber): boolean =>
    closes.total === codes.length && codes.every((code) => closes.of(code) === 1);
  const seen = new Set(readers.map(({ closes }) => `${closes}`));
  return { what, measured: `closes: ${[...seen].join("; ")}`, isMet: readers.every(agrees) };
}
