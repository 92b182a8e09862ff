import { utf8Length } from "../../shared/json.ts";
import { definedEntries, errorFor, isTransient, SluiceError } from "./errors.ts";
import { refuseUnknown, requireOptions } from "./json/requests.ts";
import { describe, isWellFormed } from "./json/values.ts";
import type { SluiceOptions } from "./types.ts";
import { backoff, SLOWEST_BYTES_PER_MS, sleep, within } from "./waiting.ts";

/** With its last attempt, a publish must end well within the time that its key is remembered. */
const LONGEST_TIMEOUT_MS = 600_000;
/** The extra time for a slow upload ends this long after the first attempt, for the same reason. */
const LONGEST_UPLOAD_MS = 840_000;

/** In a URL, any value but a string is written as JSON. */
export type Query = Readonly<Record<string, unknown>>;

export interface Call {
  readonly method?: "POST";
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string;
  readonly signal?: AbortSignal;
}

interface RetryPolicy {
  readonly signal?: AbortSignal;
  readonly mayRetry?: (error: SluiceError) => boolean;
  /** Whether an attempt that times out cannot be repeated. */
  readonly hasOneAttempt?: boolean;
}

export interface Answer<Body> {
  readonly body: Body;
  readonly headers: Headers;
}

/** Where Sluice is, who is asking, and how to make an HTTP request of it. */
export class Service {
  readonly heartbeatMs: number;
  readonly parse: (text: string) => unknown;
  readonly #base: string;
  readonly #options: SluiceOptions;
  readonly #timeoutMs: number;

  constructor(options: SluiceOptions) {
    requireOptions("Sluice", options);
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
    const search = new URLSearchParams();
    for (const [name, value] of definedEntries(query)) {
      search.set(name, typeof value === "string" ? value : JSON.stringify(value));
    }
    return `${this.#base}/v1/streams/${pathSegmentOf(stream)}/${route}?${search}`;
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

  /** A function's token may have gone stale in a cache, so after a 401 it is asked once more. */
  async withToken<T>(signal: AbortSignal, work: (token: string) => Promise<T>): Promise<T> {
    for (let mayAskAgain = this.canRenew; ; mayAskAgain = false) {
      const token = await this.token();
      signal.throwIfAborted();
      try {
        return await work(token);
      } catch (error) {
        if (!mayAskAgain || Object(error).status !== 401) throw error;
      }
    }
  }

  fetch(url: string, token: string, call: Call): Promise<Response> {
    const headers = new Headers(call.headers);
    if (token) headers.set("Authorization", `Bearer ${token}`);
    const { fetch: send = fetch } = this.#options;
    return this.#reach(() => send(url, { ...call, headers }));
  }

  /** Tries until `timeoutMs` has passed. The call is built anew each time, as it may hold relative times. */
  async request<Body>(
    build: () => Call & { readonly url: string },
    { signal, mayRetry = isTransient, hasOneAttempt = false }: RetryPolicy,
  ): Promise<Answer<Body>> {
    const start = performance.now();
    // Two attempts fit, so that one which hangs is not the only one.
    const attemptMs = Math.ceil(this.#timeoutMs / 2);
    // An upload shows no progress, so a slow link is known only by an attempt that has timed out.
    let mayBeSlow = hasOneAttempt;
    for (let failures = 0; ; failures++) {
      const uploadMs = mayBeSlow ? utf8Length(build().body ?? "") / SLOWEST_BYTES_PER_MS : 0;
      const mostMs = Math.floor(start + LONGEST_UPLOAD_MS - performance.now());
      const limitMs = Math.max(attemptMs, Math.min(attemptMs + uploadMs, mostMs));
      try {
        return await within(limitMs, signal, (attempt, onProgress) => {
          attempt.addEventListener("abort", () => {
            mayBeSlow = true;
          });
          return this.withToken(attempt, async (token) => {
            const { url, ...call } = build();
            const response = await this.fetch(url, token, { ...call, signal: attempt });
            if (!response.ok || !isJson(response)) throw await refusalIn(response);
            const text = await this.#reach(() => textOf(response, onProgress));
            return { body: this.parse(text) as Body, headers: response.headers };
          });
        });
      } catch (error) {
        if (!(error instanceof SluiceError && mayRetry(error))) throw error;
        const delayMs = backoff(failures, error);
        if (performance.now() + delayMs >= start + this.#timeoutMs) throw error;
        await sleep(delayMs, signal);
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
  const now = Date.parse(headers.get("Date") ?? "") || Date.now();
  const retryAfterMs = Math.max(0, Number(wait) * 1000 || Date.parse(wait) - now);
  const details = { status, retryAfterMs: retryAfterMs || undefined };
  return typeof code === "string" && typeof detail === "string"
    ? errorFor(code, detail, { ...details, position, index, requestId })
    : errorFor("unexpected_answer", `The answer, a ${status}, is not from Sluice`, details);
}

/** Refuses the names that a URL would change. The service judges the rest. */
function pathSegmentOf(stream: unknown): string {
  const name = typeof stream === "bigint" || Number.isFinite(stream) ? String(stream) : stream;
  const isText = typeof name === "string";
  if (isText && isWellFormed(name) && !/^\.{0,2}$/.test(name)) return encodeURIComponent(name);
  const shown = isText ? JSON.stringify(name) : describe(name);
  throw errorFor("invalid_stream_name", `A stream's name cannot be ${shown}`);
}

/** Reports each chunk, so that a download which is slow is not taken for one that hangs. */
async function textOf(response: Response, onProgress: () => void): Promise<string> {
  // The `fetch` of React Native, and some stand-ins, give no stream.
  const reader = response.body?.getReader?.();
  if (!reader) return response.text();
  const decoder = new TextDecoder();
  for (let text = ""; ; ) {
    onProgress();
    const { done, value } = await reader.read();
    text += decoder.decode(value, { stream: !done });
    if (done) return text;
  }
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
