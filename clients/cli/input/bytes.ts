import { pipeline, Readable } from "node:stream";
import { createUnzip } from "node:zlib";
import { isGzip, MARK_BYTES } from "../../../shared/input/decoder.ts";

type Chunks = AsyncIterable<Uint8Array>;

/** The bytes, inflated if they are gzip or deflate. The first chunk is long enough for its marks. */
export async function* uncompressed(chunks: Chunks): Chunks {
  const [start, all] = await peek(chunks);
  if (!isGzip(start) && !isDeflate(start)) return yield* all;
  const unzip = createUnzip({ chunkSize: 64 * 1024 });
  let bytesRead = 0;
  const compressed = Readable.from(all).on("data", ({ length }) => {
    bytesRead += length;
  });
  // An error in either stream comes out of the last.
  const [, inflated] = await peek(pipeline(compressed, unzip, () => {}));
  yield* inflated;
  // zlib passes over what follows the end, which may be a second file's events.
  if (unzip.bytesWritten < bytesRead) throw new Error("The compressed data goes on after its end");
}

/** A zlib header: method 8, with a check that makes its two bytes a multiple of 31. */
function isDeflate([first, second = 0]: Uint8Array): boolean {
  return first === 0x78 && (first * 256 + second) % 31 === 0;
}

/** Two plain characters rule all marks out, so a first line of `{}` need not wait for the next. */
function showsMarks(start: Uint8Array): boolean {
  const isPlain = start.length >= 2 && start.every((byte) => byte > 0 && byte < 0x80);
  return isPlain || start.length >= MARK_BYTES;
}

async function peek(chunks: Chunks): Promise<[start: Uint8Array, all: Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]();
  let start: Uint8Array = new Uint8Array();
  while (!showsMarks(start)) {
    const { done, value } = await iterator.next();
    if (done) break;
    start = Buffer.concat([start, value]);
  }
  async function* all(): Chunks {
    yield start;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return [start, all()];
}
