/**
 * Sends one stream's publishes. One request is in flight at a time, which keeps their order, and the
 * calls made meanwhile share the next. So a single call is not delayed, and many cost few requests.
 */

import { type Chunk, fitsRequest, toChunks } from "./chunks.ts";
import { type Deferred, deferred } from "./deferred.ts";
import { errorFor, isTransient, SluiceError } from "./errors.ts";
import { encodeRequest, refuseUnknown, requireOptions } from "./json/requests.ts";
import type { Service } from "./service.ts";
import type { PublishOptions, Receipt } from "./types.ts";

/** An idempotency key must fit a header, with room for the suffix that a split call adds. */
const IDEMPOTENCY_KEY = /^[ -~]{1,240}$/;

/** One call of `publish`. */
interface PublishCall extends PublishOptions, Deferred<Receipt> {
  readonly count: number;
  /** The receipt for the call's events that have been stored so far. */
  receipt?: Receipt;
  hasFailed?: boolean;
}

interface QueuedChunk extends Chunk {
  readonly call: PublishCall;
}

export class Publisher {
  readonly #service: Service;
  readonly #stream: string;
  #queue: QueuedChunk[] = [];
  #draining: Promise<void> | undefined;
  /** A direct stream takes no idempotency key. Its refusal of one sets this. */
  #isDirect = false;

  constructor(service: Service, stream: string) {
    this.#service = service;
    this.#stream = stream;
  }

  /** Resolves once every call so far has its outcome. */
  async settle(): Promise<void> {
    await this.#draining;
  }

  publish(events: Iterable<unknown>, options: PublishOptions): Promise<Receipt> {
    requireOptions("publish", options);
    refuseUnknown("publish", options, ["ttl", "idempotencyKey"]);
    const { ttl } = encodeRequest({ ttl: options.ttl });
    const idempotencyKey = idempotencyKeyOf(options.idempotencyKey);
    const chunks = toChunks(events);
    const count = chunks.reduce((sum, { lines }) => sum + lines.length, 0);
    if (count === 0) return Promise.resolve({ count });
    const call = { ttl, idempotencyKey, count, ...deferred<Receipt>() };
    for (const chunk of chunks) this.#queue.push({ ...chunk, call });
    this.#draining ??= Promise.resolve().then(() => this.#drain());
    return call.promise;
  }

  async #drain(): Promise<void> {
    while (this.#queue.length > 0) await this.#send(this.#queue.splice(0, this.#nextBatchSize()));
    this.#draining = undefined;
  }

  #nextBatchSize(): number {
    const head = this.#queue[0]?.call;
    let events = 0;
    let bytes = 0;
    const end = this.#queue.findIndex((chunk, i) => {
      const { ttl, idempotencyKey = head?.idempotencyKey } = chunk.call;
      events += chunk.lines.length;
      bytes += chunk.bytes;
      const mayShare = ttl === head?.ttl && idempotencyKey === undefined;
      return i > 0 && !(mayShare && fitsRequest(events, bytes));
    });
    return end < 0 ? this.#queue.length : end;
  }

  async #send(batch: readonly QueuedChunk[]): Promise<void> {
    try {
      acknowledge(batch, await this.#post(batch));
    } catch (error) {
      if (batch.length > 1 && error instanceof SluiceError && error.index !== undefined) {
        // One event is at fault and nothing was stored. Bisecting fails only its call.
        await this.#send(batch.slice(0, batch.length >> 1));
        return this.#send(batch.slice(batch.length >> 1));
      }
      for (const { call } of batch) fail(call, error);
      this.#queue = this.#queue.filter(({ call }) => !call.hasFailed);
    }
  }

  async #post(batch: readonly QueuedChunk[]): Promise<Receipt> {
    const [{ call }] = batch as [QueuedChunk];
    const body = batch.flatMap(({ lines }) => lines).join("\n");
    const url = this.#service.url(this.#stream, "events", { ttl: call.ttl });
    const post = async (key?: string): Promise<Receipt> => {
      const headers: Record<string, string> = { "Content-Type": "application/x-ndjson" };
      if (key !== undefined) headers["Idempotency-Key"] = key;
      const mayRetry = key === undefined ? isRateLimited : isTransient;
      const request = { url, method: "POST", headers, body } as const;
      const policy = { mayRetry, hasOneAttempt: key === undefined };
      return (await this.#service.request<Receipt>(() => request, policy)).body;
    };

    const { idempotencyKey, receipt } = call;
    if (idempotencyKey !== undefined) {
      return post(receipt ? `${idempotencyKey}+${receipt.count}` : idempotencyKey);
    }
    try {
      const answer = await post(this.#isDirect ? undefined : randomKey());
      this.#isDirect = answer.first === undefined;
      return answer;
    } catch (error) {
      if (this.#isDirect || Object(error).code !== "not_logged") throw error;
      this.#isDirect = true;
      return post();
    }
  }
}

/** As a string, `null` or an object would be the same key for every call, and all but one would be lost. */
function idempotencyKeyOf(given: unknown): string | undefined {
  if (given === undefined) return undefined;
  const key = String(given);
  const isDistinct = typeof given === "string" || !/^(null|NaN|true|false|\[object .*)$/.test(key);
  if (
    isDistinct &&
    typeof given !== "function" &&
    typeof given !== "symbol" &&
    IDEMPOTENCY_KEY.test(key)
  ) {
    return key;
  }
  throw errorFor("invalid_request", "idempotencyKey must be 1 to 240 printable ASCII characters");
}

function acknowledge(batch: readonly QueuedChunk[], { count, first, duplicate }: Receipt): void {
  // A redirect can turn the POST into a GET, whose answer is a page of history.
  if (!count) {
    throw errorFor("unexpected_answer", "The answer is no receipt. Is the URL redirected?");
  }
  let offset = 0;
  for (const { call, lines } of batch) {
    const { receipt: before, idempotencyKey } = call;
    call.receipt = {
      count: (before?.count ?? 0) + lines.length,
      ...(first !== undefined && {
        first: before?.first ?? first + offset,
        last: first + offset + lines.length - 1,
      }),
      ...(idempotencyKey !== undefined && { duplicate: duplicate && before?.duplicate !== false }),
    };
    offset += lines.length;
    if (call.receipt.count === call.count) call.resolve(call.receipt);
  }
}

function fail(call: PublishCall, error: unknown): void {
  call.hasFailed = true;
  const stored = call.receipt?.count;
  if (!stored || !(error instanceof SluiceError)) {
    call.reject(error);
    return;
  }
  const message = `The first ${stored} events were published. Of the rest: ${error.message}`;
  const index = error.index === undefined ? undefined : stored + error.index;
  const { code, status, requestId } = error;
  call.reject(errorFor(code, message, { status, requestId, index, cause: error }));
}

/** With no key, a request may be repeated only if it surely had no effect. */
function isRateLimited({ status }: SluiceError): boolean {
  return status === 429;
}

/** `crypto.randomUUID` is missing from pages that are served without TLS. */
function randomKey(): string {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}
