/** The admin routes, as the console polls them: with no retries, and with the service's clock. */
import { ServiceClock } from "../sdk/clock.ts";
import type { Statistics as StreamStatistics } from "../sdk/index.ts";

export interface Statistics extends StreamStatistics {
  readonly counters: Readonly<Record<"published" | "brokerCalls" | "brokersSkipped", number>>;
}

/** The service answered with a problem document. */
class ProblemError extends Error {
  readonly code: string;

  constructor(code: string, detail: string) {
    super(detail);
    this.code = code;
  }
}

export const codeOf = (error: unknown): unknown => Object(error).code;

/** The URL of the service that served this page. */
export const SERVICE_URL = new URL(".", location.href).href;

const REQUEST_TIMEOUT_MS = 20_000;

export class AdminApi {
  /** The service's clock, set by the `Date` header of its last answer. */
  readonly clock = new ServiceClock();
  readonly #headers: HeadersInit;

  constructor(credential: string | undefined) {
    this.#headers = credential ? { Authorization: `Bearer ${credential}` } : {};
  }

  /** Lists the first thousand streams. */
  async streamNames(): Promise<string[]> {
    const { streams } = await this.#call<{ streams: { name: string }[] }>("GET", "v1/streams");
    return streams.map(({ name }) => name);
  }

  statistics(stream: string): Promise<Statistics> {
    return this.#call("GET", `v1/streams/${stream}`);
  }

  setMinBrokers(stream: string, min: number): Promise<Statistics> {
    return this.#call("PUT", `v1/streams/${stream}`, JSON.stringify({ brokers: { min } }));
  }

  async #call<T>(method: string, path: string, body?: string): Promise<T> {
    const response = await fetch(SERVICE_URL + path, {
      method,
      body,
      headers: this.#headers,
      signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
    });
    const time = Date.parse(response.headers.get("Date") ?? "");
    if (time) this.clock.set(time);
    if (response.ok) return response.json();
    const problem = await response.json().catch(() => ({}));
    throw new ProblemError(
      problem.code,
      problem.detail ?? `The answer had status ${response.status}`,
    );
  }
}
