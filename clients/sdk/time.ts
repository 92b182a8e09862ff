/**
 * Times that are given from now, and must mean the same moment when a request is sent again. They
 * stay relative, less the time that has passed, so a client whose clock is wrong still gets them right.
 */
import { MS_PER_UNIT } from "../../shared/protocol/duration-units.ts";
import type { ServiceClock } from "./clock.ts";
import type { Duration } from "./types.ts";

export const NO_TIME = duration(0);

export class Moment {
  readonly #given: number | string;
  #clock: Pick<ServiceClock, "now"> = Date;
  /** By that clock. NaN unless it was given as a duration. */
  #at: number;

  /** `unsigned` is the sign of a duration that has none. What cannot be read is left to the service. */
  constructor(given: number | string, unsigned?: "-") {
    this.#given = given;
    const [, sign = unsigned, amount, unit = ""] =
      /^([+-])?(\d+(?:\.\d+)?)([a-z]+)$/.exec(String(this.#given)) ?? [];
    this.#at = Date.now() + Number(`${sign}${amount}`) * (MS_PER_UNIT[unit] ?? Number.NaN);
  }

  static of(given: number | string | undefined, unsigned?: "-"): Moment | undefined {
    return given === undefined ? undefined : new Moment(given, unsigned);
  }

  /** From now on, a change of this machine's clock does not move it. */
  follow(clock: ServiceClock): void {
    if (this.#clock === clock) return;
    this.#at += clock.now() - this.#clock.now();
    this.#clock = clock;
  }

  /** Epoch ms, by the clock that it follows. */
  get time(): number {
    const inUtc = String(this.#given).replace(/^[\d-]+[T ][\d:.]+$/i, "$&Z");
    return this.#at || Number(this.#given) || Date.parse(inUtc);
  }

  get asPoint(): number | string {
    const left = this.#at - this.#clock.now();
    return Number.isNaN(left) ? this.#given : (left < 0 ? "-" : "+") + duration(Math.abs(left));
  }

  /** For one that was given with a plus. */
  get asTimeLeft(): Duration {
    const left = this.#at - this.#clock.now();
    return Number.isNaN(left) ? String(this.#given).slice(1) : duration(Math.max(0, left));
  }
}

/** The service takes nine digits before the point. */
function duration(ms: number): Duration {
  return ms < 1e11 ? `${(ms / 1e3).toFixed(3)}s` : `${(ms / 864e5).toFixed(8)}d`;
}
