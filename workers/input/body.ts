/** Turns a request's bytes into text, however they were compressed and encoded. */

import { gunzipSync, inflateSync } from "node:zlib";
import type * as z from "zod/mini";
import { Decoder, isGzip } from "../../shared/input/decoder.ts";
import { measure } from "../../shared/input/event-text.ts";
import { countLineEnds } from "../../shared/input/lines.ts";
import { exceedsBytes, quote } from "../../shared/json.ts";
import { LIMITS } from "../../shared/limits.ts";
import type { ErrorCode } from "../../shared/protocol/error-codes.ts";
import { check } from "../../shared/protocol/validation.ts";
import { Refusal } from "../../shared/refusal.ts";

/** Gzip is known by its first bytes too, since a file is often sent as it lies on disk. */
export async function readText(request: Request): Promise<string> {
  const read = await readContent(request);
  return decodeContent(isGzip(read) ? inflate(read, "gzip") : read, request.headers);
}

/** The body with its declared Content-Encoding undone. */
export async function readContent(request: Request): Promise<Uint8Array> {
  const encoding = request.headers.get("Content-Encoding")?.trim().toLowerCase() || "identity";
  if (encoding !== "identity" && encoding !== "gzip" && encoding !== "deflate") {
    throw new Refusal("unsupported", `Content-Encoding ${quote(encoding)} is not gzip or deflate`);
  }
  const bytes = await readBytes(request);
  return encoding === "identity" ? bytes : inflate(bytes, isGzip(bytes) ? "gzip" : encoding);
}

export function decodeContent(bytes: Uint8Array, headers: Headers): string {
  const declared = /charset="?([^";\s]+)/i.exec(headers.get("Content-Type") ?? "")?.[1];
  const decoder = new Decoder(bytes, declared);
  const { text, isValid } = decoder.decode(bytes, true);
  if (isValid) return text;
  const line = 1 + countLineEnds(text);
  const fix = "Save it as UTF-8, or name its charset in Content-Type";
  const cause = `Line ${line} is not valid ${decoder.charset}. ${fix}`;
  throw new Refusal("invalid_body", cause, { line });
}

/** Reads a JSON body other than a batch. Its limits leave room for one event beside a filter. */
export async function readJson<T>(
  request: Request,
  schema: z.ZodMiniType<T>,
  code: ErrorCode,
): Promise<T> {
  const text = await readText(request);
  if (exceedsBytes(text, LIMITS.frameBytes) || measure(text, 0).depth > LIMITS.eventDepth + 1) {
    const limit = `${LIMITS.frameBytes} bytes, with values nested at most ${LIMITS.eventDepth} deep`;
    throw new Refusal("too_large", `This body may have at most ${limit}`);
  }
  return check(schema, parseJson(text), code);
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Refusal("invalid_body", `The body is not JSON: ${(error as Error).message}`);
  }
}

function tooLarge(): Refusal {
  const limit = `A request may have at most ${LIMITS.requestBytes} bytes, after decompression`;
  return new Refusal("too_large", limit);
}

/** HTTP holds a body to its declared length, so only a body without one is counted as it arrives. */
async function readBytes(request: Request): Promise<Uint8Array> {
  const declared = Number(request.headers.get("Content-Length"));
  if (declared > LIMITS.requestBytes) throw tooLarge();
  const bytes = await (declared > 0 ? request.bytes() : readChunks(request.body));
  if (bytes.length > LIMITS.requestBytes) throw tooLarge();
  return bytes;
}

async function readChunks(stream: ReadableStream<Uint8Array> | null): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of stream ?? []) {
    length += chunk.length;
    if (length > LIMITS.requestBytes) throw tooLarge();
    chunks.push(chunk);
  }
  const bytes = new Uint8Array(length);
  for (const chunk of chunks.reverse()) {
    length -= chunk.length;
    bytes.set(chunk, length);
  }
  return bytes;
}

/** This uses zlib, since workerd's `DecompressionStream` inflates all its input, however little is read. */
function inflate(bytes: Uint8Array, format: "gzip" | "deflate"): Uint8Array {
  const read = format === "gzip" ? gunzipSync : inflateSync;
  try {
    const inflated: unknown = read(bytes, { maxOutputLength: LIMITS.requestBytes, info: true });
    // Node's types do not know that `info` changes the result.
    const { buffer, engine } = inflated as { buffer: Uint8Array; engine: { bytesWritten: number } };
    if (engine.bytesWritten === bytes.length) return buffer;
  } catch (error) {
    if (error instanceof RangeError) throw tooLarge();
    throw new Refusal("invalid_body", `The body is not valid ${format} data`);
  }
  throw new Refusal("invalid_body", `The body has more bytes after the end of its ${format} data`);
}
