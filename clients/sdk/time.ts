import { MS_PER_UNIT } from "../../shared/protocol/duration-units.ts";
import type { ServiceClock } from "./clock.ts";
import type { Duration } from "./types.ts";

export const NO_TIME = duration(0);

/**
 * A `since`, `until` or `ttl`, which must mean the same moment when a request is sent again. A duration
 * is sent as a duration, less the time that has passed, so it is right even if this machine's clock is not.
 */
export class TimeOption {
  readonly #given: number | string;
  #clock: Pick<ServiceClock, "now"> = Date;
  /** Epoch ms by `#clock` if the option was a duration, and otherwise NaN. */
  #at: number;

  /** `defaultSign` applies to a duration that has none. The service refuses what cannot be parsed. */
  constructor(given: number | string, defaultSign?: "-") {
    this.#given = given;
    const [, sign = defaultSign, amount, unit = ""] =
      /^([+-])?(\d+(?:\.\d+)?)([a-z]+)$/.exec(String(this.#given)) ?? [];
    this.#at = Date.now() + Number(`${sign}${amount}`) * (MS_PER_UNIT[unit] ?? Number.NaN);
  }

  static of(given: number | string | undefined, defaultSign?: "-"): TimeOption | undefined {
    return given === undefined ? undefined : new TimeOption(given, defaultSign);
  }

  /** Switches to the service's clock, so that a change of this machine's no longer moves the time. */
  follow(clock: ServiceClock): void {
    if (this.#clock === clock) return;
    this.#at += clock.now() - this.#clock.now();
    this.#clock = clock;
  }

  /** The time in epoch ms, by the clock that it follows. */
  get time(): number {
    const inUtc = String(this.#given).replace(/^[\d-]+[T ][\d:.]+$/i, "$&Z");
    return this.#at || Number(this.#given) || Date.parse(inUtc);
  }

  /** The value to send now as `since` or `until`. */
  get asPoint(): number | string {
    const left = this.#at - this.#clock.now();
    return Number.isNaN(left) ? this.#given : (left < 0 ? "-" : "+") + duration(Math.abs(left));
  }

  /** The value to send now as `ttl`. The option must have been given with a plus sign. */
  get asTimeLeft(): Duration {
    const left = this.#at - this.#clock.now();
    return Number.isNaN(left) ? String(this.#given).slice(1) : duration(Math.max(0, left));
  }
}

/** Formats a duration. The service takes at most nine digits before the decimal point. */
function duration(ms: number): Duration {
  return ms < 1e11 ? `${(ms / 1e3).toFixed(3)}s` : `${(ms / 864e5).toFixed(8)}d`;
}
