import { Decoder } from "../../../shared/input/decoder.ts";
import { InputError, OversizedWrapper } from "../../../shared/input/error.ts";
import { withoutSpaces } from "../../../shared/input/event-text.ts";
import { Splitter } from "../../../shared/input/splitter.ts";
import { Failure, systemCause } from "../failure.ts";
import { uncompressed } from "./bytes.ts";
import { EachSplitter } from "./each-splitter.ts";
import type { InputSource } from "./sources.ts";
import { eachHint } from "./wrappers.ts";

export interface ReadEvent {
  /** JSON on one line, with its numbers as they were written. */
  readonly text: string;
  readonly source: string;
  readonly line: number;
}

/**
 * A source's events, a chunk's worth at a time. `each` has the keys that lead to the array that holds them.
 * @throws {Failure} at the first fault, once all events before it have been given.
 */
export async function* readEvents(
  source: InputSource,
  charset: string | undefined,
  onBytes: (count: number) => void,
  each?: readonly string[],
): AsyncGenerator<ReadEvent[]> {
  const splitter = each ? new EachSplitter(each) : new Splitter("input");
  const events: ReadEvent[] = [];
  let decoder: Decoder | undefined;

  async function* chunks(): AsyncIterable<Uint8Array> {
    for await (const chunk of source.open()) {
      onBytes(chunk.length);
      yield chunk;
    }
  }

  function read(bytes: Uint8Array, isLast: boolean): ReadEvent[] {
    decoder ??= new Decoder(bytes, source.charset ?? charset);
    const { text, isValid } = decoder.decode(bytes, isLast);
    splitter.read(text, isLast && isValid, ({ json, extent }) => {
      events.push({ text: withoutSpaces(json, extent), source: source.name, line: splitter.line });
    });
    if (isValid) return events.splice(0);
    const fix = "Save it as UTF-8, or name its charset, as in --charset windows-1252";
    const location = { line: splitter.lastLine };
    throw new InputError("invalid_body", `Not valid ${decoder.charset}. ${fix}`, location);
  }

  try {
    for await (const bytes of uncompressed(chunks())) yield read(bytes, false);
    yield read(new Uint8Array(), true);
  } catch (error) {
    yield events;
    const line = (error instanceof InputError && error.location.line) || splitter.lastLine;
    const notes = error instanceof OversizedWrapper && !each ? [eachHint(error.path)] : [];
    throw new Failure(`${source.name}:${line}: ${causeOf(error)}`, { notes });
  }
}

function causeOf(error: unknown): string {
  const { code, message } = error as NodeJS.ErrnoException;
  return code?.startsWith("Z_") ? `The compressed data is damaged: ${message}` : systemCause(error);
}
