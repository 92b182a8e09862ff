import { ConnectionError, type Receipt, SluiceError, type Stream } from "../sdk/index.ts";
import { counted } from "../wording.ts";
import { type ConnectionOptions, connect } from "./connection.ts";
import { Failure } from "./failure.ts";
import type { ReadEvent } from "./input/events.ts";

export interface UploadOptions extends ConnectionOptions {
  readonly ttl?: string;
  readonly skip?: number;
  readonly dryRun?: boolean;
}

/** Sends batches one after another, and always knows how much of the input is stored. */
export class Upload {
  receipt: Receipt = { count: 0 };
  readonly #stream: Stream;
  readonly #options: UploadOptions;
  /** The batch that was sent, and is not yet known to be stored or refused. */
  #unconfirmed: readonly ReadEvent[] = [];
  #hadUnknownOutcome = false;

  constructor(stream: string, options: UploadOptions) {
    this.#options = options;
    this.#stream = connect(options, () => {
      this.#hadUnknownOutcome = true;
    }).stream(stream);
  }

  /** A text such as "20,000 events (seq 1 to 20000)". Other publishers' events may lie between those. */
  get summary(): string {
    const { count, first, last } = this.receipt;
    const seqs = first === last ? `seq ${first}` : `seq ${first} to ${last}`;
    return counted(count, "event") + (first === undefined ? "" : ` (${seqs})`);
  }

  /** What to tell the user if the upload ends early: what is stored, and how to go on. */
  get interruptionNotes(): string[] {
    const { dryRun, skip = 0 } = this.#options;
    const { count } = this.receipt;
    const [unsure] = this.#unconfirmed;
    if (dryRun || (count === 0 && !unsure)) return ["Nothing was stored."];
    const rest = unsure
      ? `. The next ${counted(this.#unconfirmed.length, "event")}, from ${locationOf(unsure)}, may be stored too.`
      : ", and nothing after.";
    const resume = `To go on from there, run it again with --skip ${skip + count}`;
    return [`Stored ${this.summary}${rest}`, ...(count > 0 ? [resume] : [])];
  }

  async send(batch: readonly ReadEvent[]): Promise<void> {
    const sent = this.#options.dryRun ? { count: batch.length } : await this.#publish(batch);
    const { count, first = sent.first } = this.receipt;
    this.receipt = { count: count + sent.count, first, last: sent.last };
  }

  async #publish(batch: readonly ReadEvent[]): Promise<Receipt> {
    this.#unconfirmed = batch;
    this.#hadUnknownOutcome = false;
    try {
      const texts = batch.map(({ text }) => text);
      const receipt = await this.#stream.publish(texts, { ttl: this.#options.ttl });
      this.#unconfirmed = [];
      return receipt;
    } catch (error) {
      if (!(error instanceof SluiceError)) throw error;
      // A retry that is refused says nothing of the attempt before it.
      const isUnsure = this.#hadUnknownOutcome || error instanceof ConnectionError;
      if (!isUnsure || error.code === "not_configured") this.#unconfirmed = [];
      const culprit = batch[error.index ?? -1];
      if (!culprit) throw error;
      throw new Failure(`${locationOf(culprit)}: ${error.message.replace(/^At [^:]+: /, "")}`);
    }
  }
}

function locationOf({ source, line }: ReadEvent): string {
  return `${source}:${line}`;
}
