import type { Stage } from "../scenario/stage.ts";

export interface Gap {
  readonly from: number;
  readonly to: number;
}

/** The gaps that one reader was told of. Each excuses its seqs, so each must be true. */
export class Gaps {
  readonly #stage: Stage;
  readonly #reported: (Gap & { readonly at: number })[] = [];

  constructor(stage: Stage) {
    this.#stage = stage;
  }

  add({ from, to }: Gap): void {
    const { world } = this.#stage;
    world.note("gap");
    this.#reported.push({ from, to, at: world.clock.now });
  }

  has(seq: number): boolean {
    return this.#reported.some(({ from, to }) => from <= seq && seq <= to);
  }

  /** A gap that names what is still in the log, or what nothing allowed to be trimmed. */
  findUntrue(oldest: number): Gap | undefined {
    return this.#reported.find(({ to, at }) => to >= oldest || !this.#couldBeTrimmed(to, at));
  }

  #couldBeTrimmed(seq: number, moment: number): boolean {
    return this.#isPastRetention(seq, moment) || this.#wasInFullLog(seq, moment);
  }

  #isPastRetention(seq: number, moment: number): boolean {
    const { log, plan } = this.#stage;
    if (!plan.retention) return false;
    const age = moment - this.#storedAt(seq);
    return age >= plan.retention.ageMs || log.bytesFrom(seq, moment) > plan.retention.bytes;
  }

  #wasInFullLog(seq: number, moment: number): boolean {
    const { log, world } = this.#stage;
    const wasFull = log.fullAt.some((time) => this.#storedAt(seq) <= time && time <= moment);
    if (wasFull) world.note("gap where a full log was trimmed");
    return wasFull;
  }

  /** The earliest that it can have been. */
  #storedAt(seq: number): number {
    const entry = this.#stage.log.at(seq);
    return entry?.time ?? entry?.batch.sentAt ?? 0;
  }
}
