import { definedEntries, errorFor, isTransient, refuseUnknown, SluiceError } from "./errors.ts";
import type { SluiceOptions } from "./types.ts";
import { backoff, sleep, within } from "./waiting.ts";

/** With its last attempt, a publish must end well within the time that its key is remembered. */
const LONGEST_TIMEOUT_MS = 600_000;

export type Query = Readonly<Record<string, string | number | undefined>>;

export interface Call {
  readonly method?: "POST";
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string;
  readonly signal?: AbortSignal;
}

/** Where Sluice is, who is asking, and how to make an HTTP request of it. */
export class Service {
  readonly heartbeatMs: number;
  readonly parse: (text: string) => unknown;
  readonly #base: string;
  readonly #options: SluiceOptions;
  readonly #timeoutMs: number;

  constructor(options: SluiceOptions) {
    const { url, timeoutMs = 60_000, heartbeatMs = 20_000, parse = JSON.parse, ...rest } = options;
    refuseUnknown("Sluice", rest, ["token", "fetch"]);
    const base = String(url).replace(/^ws/i, "http");
    if (!/^https?:\/\/[^?#@]+$/i.test(base)) {
      throw new TypeError('url must be like "https://example.com", with no query or password');
    }
    for (const [name, ms] of Object.entries({ timeoutMs, heartbeatMs })) {
      if (Number.isInteger(ms) && ms > 0 && ms <= LONGEST_TIMEOUT_MS) continue;
      throw new RangeError(`${name} must be a whole number from 1 to ${LONGEST_TIMEOUT_MS}`);
    }
    this.#base = new URL(base).href.replace(/\/+$/, "");
    this.#options = options;
    this.#timeoutMs = timeoutMs;
    this.heartbeatMs = heartbeatMs;
    this.parse = parse;
  }

  get canRenew(): boolean {
    return typeof this.#options.token === "function";
  }

  url(stream: string, route: string, query: Query): string {
    const search = new URLSearchParams(definedEntries(query).map(([key, one]) => [key, `${one}`]));
    return `${this.#base}/v1/streams/${encodeURIComponent(stream)}/${route}?${search}`;
  }

  /** Empty if there is none. A function that fails counts as an outage, unless its error is ours. */
  async token(): Promise<string> {
    const { token: source } = this.#options;
    const token = await reaching(
      "The token function failed",
      async () => (typeof source === "function" ? await source() : source) ?? "",
    );
    if (typeof token === "string" && /^[ -~]*$/.test(token.trim())) return token.trim();
    throw errorFor("unauthorized", "The token is not a string of printable ASCII");
  }

  fetch(url: string, token: string, call: Call): Promise<Response> {
    const headers = new Headers(call.headers);
    if (token) headers.set("Authorization", `Bearer ${token}`);
    const { fetch: send = fetch } = this.#options;
    return this.#reach(() => send(url, { ...call, headers }));
  }

  /** Tries until `timeoutMs` has passed. The URL is made anew each time, as it may hold relative times. */
  async request<Answer>(url: () => string, call: Call, mayRetry = isTransient): Promise<Answer> {
    const deadline = Date.now() + this.#timeoutMs;
    for (let failures = 0; ; failures++) {
      try {
        // Two attempts fit, so that one which hangs is not the only one.
        return await within(Math.ceil(this.#timeoutMs / 2), call.signal, async (signal) => {
          const response = await this.fetch(url(), await this.token(), { ...call, signal });
          if (!response.ok || !isJson(response)) throw await refusalIn(response);
          return this.parse(await this.#reach(() => response.text())) as Answer;
        });
      } catch (error) {
        if (!(error instanceof SluiceError && mayRetry(error))) throw error;
        const delayMs = backoff(failures, error);
        if (Date.now() + delayMs >= deadline) throw error;
        await sleep(delayMs, call.signal);
      }
    }
  }

  #reach<T>(work: () => Promise<T>): Promise<T> {
    return reaching(`${this.#base} could not be reached`, work);
  }
}

/** The answer may be a problem document, or come from a proxy or from another server altogether. */
export async function refusalIn(response: Response): Promise<SluiceError> {
  const { status, headers } = response;
  const { code, detail, position, index, requestId } = Object(
    await response.json().catch(() => undefined),
  );
  const wait = headers.get("Retry-After") ?? "";
  const retryAfterMs = Math.max(0, Number(wait) * 1000 || Date.parse(wait) - Date.now());
  const details = { status, retryAfterMs: retryAfterMs || undefined };
  return typeof code === "string" && typeof detail === "string"
    ? errorFor(code, detail, { ...details, position, index, requestId })
    : errorFor("unexpected_answer", `The answer, a ${status}, is not from Sluice`, details);
}

function isJson({ headers }: Response): boolean {
  return /^application\/json/.test(headers.get("Content-Type") ?? "");
}

async function reaching<T>(failure: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    if (cause instanceof SluiceError) throw cause;
    // Node says only "fetch failed", and keeps the reason one level down.
    const why = Object(cause).cause?.message || Object(cause).message || cause;
    throw errorFor("unreachable", `${failure}: ${why}`, { cause });
  }
}
