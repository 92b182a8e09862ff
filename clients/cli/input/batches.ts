import { Readable } from "node:stream";
import { LIMITS } from "../../../shared/limits.ts";
import type { ReadEvent } from "./events.ts";

const CHUNKS_AHEAD = 16;
/** A character takes at most three bytes, so a batch is one request, and stored whole or not at all. */
const BATCH_CHARS = LIMITS.requestBytes / 3;

/**
 * Reads on while a batch is being sent, and makes the next of what has come by then. So a file goes
 * in large batches, and a line from a slow pipe goes at once. A fault comes after all that preceded it.
 */
export async function* inBatches(
  chunks: AsyncIterable<ReadEvent[]>,
  mostEvents: number,
): AsyncGenerator<ReadEvent[]> {
  let fault: unknown;
  // A stream that fails would drop what it has buffered.
  async function* untilFault(): AsyncIterable<ReadEvent[]> {
    try {
      yield* chunks;
    } catch (error) {
      fault = error;
    }
  }
  const ahead = Readable.from(untilFault(), { highWaterMark: CHUNKS_AHEAD });
  for await (const first of ahead) {
    const ready: ReadEvent[][] = [first];
    while (ahead.readableLength > 0) ready.push(ahead.read());
    yield* split(ready.flat(), mostEvents);
  }
  if (fault) throw fault;
}

function* split(events: readonly ReadEvent[], mostEvents: number): Iterable<ReadEvent[]> {
  let batch: ReadEvent[] = [];
  let chars = 0;
  for (const event of events) {
    if (batch.length === mostEvents || chars + event.text.length >= BATCH_CHARS) {
      yield batch;
      [batch, chars] = [[], 0];
    }
    batch.push(event);
    chars += event.text.length + 1;
  }
  if (batch.length > 0) yield batch;
}
