import type { ServiceClock } from "../clock.ts";
import type { Service } from "../service.ts";
import { MAX_TIMER_MS, sleep, withTimeout } from "../waiting.ts";
import type { Channel } from "./channel.ts";

const MIN_WAIT_MS = 500;
const FIRST_RETRY_MS = 1000;
const TOKEN_TIMEOUT_MS = 20_000;
/** The life assumed for a token that the service accepted and this machine's clock calls expired. */
const ASSUMED_LIFE_MS = 60_000;

export function isJwt(token: string): boolean {
  return /^e[wy][\w-]+\.[\w-]+\.[\w-]+$/.test(token);
}

/** Replaces one socket's token before it expires. */
export class TokenRenewal {
  readonly #service: Service;
  readonly #channel: Channel;
  readonly #clock: ServiceClock;
  #token = "";
  #expiresAt = Number.NaN;
  /** The expiry by `performance.now()`, for use while the service's clock is not known. */
  #guessedExpiry = Number.NaN;
  #running: AbortController | undefined;

  constructor(service: Service, channel: Channel, clock: ServiceClock, token: string) {
    this.#service = service;
    this.#channel = channel;
    this.#clock = clock;
    this.#setToken(token);
  }

  /** Schedules the next renewal. Call it again after the clock has been set. */
  start(): void {
    this.stop();
    this.#running = new AbortController();
    if (this.#service.canRenew) void this.#run(this.#running.signal);
  }

  stop(): void {
    this.#running?.abort();
  }

  /** The time until the token expires, or NaN if it never does. */
  get #msLeft(): number {
    const clock = this.#clock;
    return clock.isSet ? this.#expiresAt - clock.now() : this.#guessedExpiry - performance.now();
  }

  /**
   * Asks for a token when half of the time left has passed. After a failure it asks again with
   * growing delays, until the expiry. The service then closes the socket, and connecting shows the cause.
   */
  async #run(signal: AbortSignal): Promise<void> {
    for (let failures = 0; this.#msLeft > 0; ) {
      const retryMs = failures > 0 ? FIRST_RETRY_MS * 2 ** (failures - 1) : MAX_TIMER_MS;
      const waitMs = Math.min(this.#msLeft / 2, retryMs, MAX_TIMER_MS);
      await sleep(Math.max(waitMs, MIN_WAIT_MS), signal);
      if (signal.aborted) return;
      failures = (await this.#renew(signal)) ? 0 : failures + 1;
    }
  }

  async #renew(signal: AbortSignal): Promise<boolean> {
    const asked = withTimeout(TOKEN_TIMEOUT_MS, signal, () => this.#service.token());
    const token = await asked.catch(() => "");
    // A function that caches may give the same one until shortly before it expires.
    if (token === this.#token) return true;
    if (!isJwt(token)) return false;
    return new Promise((resolve) =>
      this.#channel.request(
        () => ({ type: "auth", token }),
        ({ type }) => {
          if (type === "authenticated") this.#setToken(token);
          resolve(type === "authenticated");
        },
      ),
    );
  }

  #setToken(token: string): void {
    const { exp = Number.NaN, iat = Number.NaN } = claimsOf(token);
    const lifeMs = (exp - iat) * 1000;
    const leftMs = exp * 1000 - Date.now();
    // The service has just accepted the token, so it has some time left, and no more than its whole life.
    const guessMs = leftMs <= 0 ? lifeMs || ASSUMED_LIFE_MS : Math.min(leftMs, lifeMs || leftMs);
    this.#token = token;
    this.#expiresAt = exp * 1000;
    this.#guessedExpiry = performance.now() + guessMs;
  }
}

function claimsOf(token: string): { exp?: number; iat?: number } {
  try {
    const [, claims = ""] = token.replaceAll("-", "+").replaceAll("_", "/").split(".");
    return Object(JSON.parse(atob(claims)));
  } catch {
    return {};
  }
}
