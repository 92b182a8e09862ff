import { utf8Length } from "../../shared/json.ts";
import { definedEntries, errorFor, isTransient, SluiceError } from "./errors.ts";
import { refuseUnknown, requireOptions } from "./json/requests.ts";
import { describe, isWellFormed } from "./json/values.ts";
import type { SluiceOptions } from "./types.ts";
import { backoff, SLOWEST_BYTES_PER_MS, sleep, withTimeout } from "./waiting.ts";

/** A publish's last attempt must end well before the service forgets its idempotency key. */
const MAX_TIMEOUT_MS = 600_000;
/** The extra time for a slow upload ends this long after the first attempt, for the same reason. */
const MAX_UPLOAD_MS = 840_000;

/** Query parameters. In a URL, any value but a string is written as JSON. */
export type Query = Readonly<Record<string, unknown>>;

export interface HttpRequest {
  readonly method?: "POST" | "PUT" | "DELETE";
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string;
  readonly signal?: AbortSignal;
}

interface RetryPolicy {
  readonly signal?: AbortSignal;
  readonly mayRetry?: (error: SluiceError) => boolean;
  /** True if an attempt that times out cannot be repeated, so the first must allow for a slow link. */
  readonly hasOneAttempt?: boolean;
}

export interface JsonResponse<Body> {
  readonly body: Body;
  readonly headers: Headers;
}

/** The HTTP client for one Sluice service: its URLs, the caller's token, timeouts and retries. */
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
    const base = resolve(String(url)).replace(/^ws/i, "http");
    if (!/^https?:\/\/[^?#@]+$/i.test(base)) {
      const relative = 'In a page, it may also be like "/sluice"';
      throw new TypeError(
        `url must be like "https://example.com", with no query or password. ${relative}`,
      );
    }
    for (const [name, ms] of Object.entries({ timeoutMs, heartbeatMs })) {
      if (Number.isInteger(ms) && ms > 0 && ms <= MAX_TIMEOUT_MS) continue;
      throw new RangeError(`${name} must be a whole number from 1 to ${MAX_TIMEOUT_MS}`);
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
    return this.urlOf(`streams/${pathSegmentOf(stream, "stream")}${route && `/${route}`}`, query);
  }

  urlOf(path: string, query: Query): string {
    const search = new URLSearchParams();
    for (const [name, value] of definedEntries(query)) {
      search.set(name, typeof value === "string" ? value : JSON.stringify(value));
    }
    return `${this.#base}/v1/${path}?${search}`;
  }

  /** Returns the token, or "". A token function that throws is retried, unless it throws a SluiceError. */
  async token(): Promise<string> {
    const { token: source } = this.#options;
    const token = await orUnreachable(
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

  fetch(url: string, token: string, request: HttpRequest): Promise<Response> {
    const headers = new Headers(request.headers);
    if (token) headers.set("Authorization", `Bearer ${token}`);
    const { fetch: send = fetch } = this.#options;
    return this.#orUnreachable(() => send(url, { ...request, headers }));
  }

  /** Retries until `timeoutMs` has passed. `build` runs for each attempt, to update relative times. */
  async request<Body>(
    build: () => HttpRequest & { readonly url: string },
    { signal, mayRetry = isTransient, hasOneAttempt = false }: RetryPolicy,
  ): Promise<JsonResponse<Body>> {
    const start = performance.now();
    // An attempt gets half of the time, so that one which hangs leaves time for a retry.
    const attemptMs = Math.ceil(this.#timeoutMs / 2);
    // An upload shows no progress, so a slow link is known only by an attempt that has timed out.
    let mayBeSlow = hasOneAttempt;
    for (let failures = 0; ; failures++) {
      const uploadMs = mayBeSlow ? utf8Length(build().body ?? "") / SLOWEST_BYTES_PER_MS : 0;
      const remainingMs = Math.floor(start + MAX_UPLOAD_MS - performance.now());
      const limitMs = Math.max(attemptMs, Math.min(attemptMs + uploadMs, remainingMs));
      try {
        return await withTimeout(limitMs, signal, (attempt, onProgress) => {
          attempt.addEventListener("abort", () => {
            mayBeSlow = true;
          });
          return this.withToken(attempt, async (token) => {
            const { url, ...request } = build();
            const response = await this.fetch(url, token, { ...request, signal: attempt });
            if (!response.ok || !isJson(response)) throw await refusalIn(response);
            const text = await this.#orUnreachable(() => textOf(response, onProgress));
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

  #orUnreachable<T>(work: () => Promise<T>): Promise<T> {
    return orUnreachable(`${this.#base} could not be reached`, work);
  }
}

/** Turns a failed response into an error. It may be a problem document, or come from another server. */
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

/** A path is relative to the page. Other text is left to be refused, since it may be a host with no scheme. */
function resolve(url: string): string {
  const { location } = globalThis as { location?: { href: string } };
  return location && /^\.{0,2}\/|^\.{1,2}$/.test(url) ? new URL(url, location.href).href : url;
}

/** Refuses the names that a URL would change. The service validates the rest. */
export function pathSegmentOf(given: unknown, of: "stream" | "broker"): string {
  const name = typeof given === "bigint" || Number.isFinite(given) ? String(given) : given;
  const isText = typeof name === "string";
  if (isText && isWellFormed(name) && !/^\.{0,2}$/.test(name)) return encodeURIComponent(name);
  const shown = isText ? JSON.stringify(name) : describe(name);
  const code = of === "stream" ? "invalid_stream_name" : "invalid_request";
  throw errorFor(code, `A ${of}'s name cannot be ${shown}`);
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

async function orUnreachable<T>(failure: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    if (cause instanceof SluiceError) throw cause;
    // Node says only "fetch failed", and keeps the reason one level down.
    const why = Object(cause).cause?.message || Object(cause).message || cause;
    throw errorFor("unreachable", `${failure}: ${why}`, { cause });
  }
}
