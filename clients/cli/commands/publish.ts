import { LIMITS } from "../../../shared/limits.ts";
import { charset, duration, jsonOption, keyPath, streamName, wholeNumber } from "../arguments.ts";
import { serverCommand } from "../connection.ts";
import { Failure } from "../failure.ts";
import { inBatches } from "../input/batches.ts";
import { type ReadEvent, readEvents } from "../input/events.ts";
import { type InputSource, sourceOf } from "../input/sources.ts";
import { eachHint, wrappedPath } from "../input/wrappers.ts";
import { Progress } from "../output/progress.ts";
import { type FormatOptions, print, printJson, tell, wantsJson } from "../output/streams.ts";
import { Upload, type UploadOptions } from "../upload.ts";

interface Options extends UploadOptions, FormatOptions {
  readonly charset?: string;
  readonly each?: readonly string[];
  readonly batch: number;
}

const { requestEvents } = LIMITS;

export const publish = serverCommand("publish")
  .description("publish events from arguments, files or standard input")
  .argument("<stream>", "its name", streamName)
  .argument("[input...]", "JSON, a file, or - for standard input, which is the default")
  .option("--ttl <duration>", "after this long, the events leave history and replay", duration)
  .option("--each <path>", "publish the objects in this array, such as features", keyPath)
  .option("--charset <name>", "for input that is neither UTF-8 nor UTF-16", charset)
  .option("--skip <count>", "leave out this many events at the start", wholeNumber(0))
  .option("--batch <count>", "the most events in a request", wholeNumber(1), requestEvents)
  .option("--dry-run", "only read and check the input")
  .addOption(jsonOption())
  .action(async (stream: string, inputs: string[], options: Options) => {
    if (inputs.length === 0 && process.stdin.isTTY) {
      throw Failure.usage("Give JSON or a file, pipe events in, or give - to type them");
    }
    const upload = new Upload(stream, options);
    const sources = (inputs.length > 0 ? inputs : ["-"]).map(sourceOf);
    const loneEvents: ReadEvent[] = [];
    await send(sources, upload, options, (event) => loneEvents.push(event));
    // A pipe may well have nothing to pass on, but an empty file is more likely a failed export.
    const [empty] = sources.filter(({ size }) => size !== undefined);
    if (empty && upload.receipt.count === 0 && !options.skip) {
      throw new Failure(`${empty.name} has no events`);
    }
    if (wantsJson(options)) await printJson(JSON.stringify(upload.receipt));
    else await print(`${options.dryRun ? "Checked" : "Published"} ${upload.summary}`);
    if (!options.each) tellOfWrapper(loneEvents);
  });

function tellOfWrapper(loneEvents: readonly ReadEvent[]): void {
  for (const { text, source } of loneEvents) {
    const path = wrappedPath(text);
    if (!path) continue;
    tell(`All of ${source} counts as one event`, eachHint(path));
    return;
  }
}

async function send(
  sources: readonly InputSource[],
  upload: Upload,
  options: Options,
  onLoneEvent: (event: ReadEvent) => void,
): Promise<void> {
  const progress = new Progress(sources);
  // With the listener gone, the same signal ends the process as its shell expects.
  const interrupt = (signal: NodeJS.Signals): void => {
    progress.erase();
    tell("Interrupted", ...upload.interruptionNotes);
    process.kill(process.pid, signal);
  };
  process.once("SIGINT", interrupt).once("SIGTERM", interrupt);
  try {
    const events = readAll(sources, progress, options, onLoneEvent);
    for await (const batch of inBatches(events, Math.min(options.batch, requestEvents))) {
      await upload.send(batch);
      progress.draw(upload.receipt.count);
    }
  } catch (error) {
    const { message, notes } = Failure.from(error);
    throw new Failure(message, { notes: [...notes, ...upload.interruptionNotes] });
  } finally {
    progress.erase();
  }
}

/** `onLoneEvent` is given each event that is the only one in its source. */
async function* readAll(
  sources: readonly InputSource[],
  progress: Progress,
  { charset, each, skip = 0 }: Options,
  onLoneEvent: (event: ReadEvent) => void,
): AsyncIterable<ReadEvent[]> {
  const onBytes = (bytes: number): void => progress.advance(bytes);
  for (const source of sources) {
    let count = 0;
    let first: ReadEvent | undefined;
    for await (const events of readEvents(source, charset, onBytes, each)) {
      count += events.length;
      first ??= events[0];
      skip -= events.splice(0, skip).length;
      yield events;
    }
    if (first && count === 1) onLoneEvent(first);
  }
}
