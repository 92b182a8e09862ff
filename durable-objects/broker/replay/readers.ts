import type { Receiver } from "../receiver.ts";
import { type DeliveryTarget, moveTo } from "../subscriptions/subscription.ts";

/**
 * Targets of one receiver that move through the log together: one that began in the past, or all that
 * were live when the receiver ran out of room, which keeps the receiver's events in one order.
 */
export interface Reader {
  readonly receiver: Receiver;
  readonly targets: Set<DeliveryTarget>;
  /** The client takes these to be live, so it is told nothing when they catch up. */
  readonly isLagging: boolean;
  /** Routing has known its filters since this seq. Up to there, only the log has its events. */
  readonly registeredAt: number;
  /** Every event up to here is dealt with. */
  position: number;
  /** The last turn in which it was served. */
  turn: number;
}

/** The readers that have a target. Turns are taken among them. */
export class Readers {
  readonly all = new Set<Reader>();
  /** How many turns there have been. */
  turn = 0;
  readonly #byTarget = new Map<DeliveryTarget, Reader>();
  readonly #lagging = new Map<Receiver, Reader>();

  laggingOf(receiver: Receiver): Reader | undefined {
    return this.#lagging.get(receiver);
  }

  open(
    start: Pick<Reader, "receiver" | "isLagging" | "registeredAt" | "position">,
    targets: readonly DeliveryTarget[],
  ): Reader {
    const reader: Reader = { ...start, targets: new Set(), turn: this.turn };
    this.all.add(reader);
    if (reader.isLagging) this.#lagging.set(reader.receiver, reader);
    for (const target of targets) this.join(reader, target);
    return reader;
  }

  join(reader: Reader, target: DeliveryTarget): void {
    moveTo(target, reader.isLagging ? "lagging" : "replaying");
    reader.targets.add(target);
    this.#byTarget.set(target, reader);
  }

  remove(target: DeliveryTarget): void {
    const reader = this.#byTarget.get(target);
    this.#byTarget.delete(target);
    reader?.targets.delete(target);
    if (reader?.targets.size !== 0) return;
    this.all.delete(reader);
    if (reader.isLagging) this.#lagging.delete(reader.receiver);
  }

  /**
   * Starts the next turn, if any reader is ready. The furthest back gathers the others as it passes
   * them, which shares the most reads. Every second turn goes to the one that has waited longest, so
   * that a long replay does not hold up a short one.
   */
  takeTurn(isReady: (reader: Reader) => boolean): Reader | undefined {
    const by = this.turn % 2 === 0 ? "position" : "turn";
    let chosen: Reader | undefined;
    for (const reader of this.all) {
      if (isReady(reader) && (!chosen || reader[by] < chosen[by])) chosen = reader;
    }
    if (chosen) this.turn++;
    return chosen;
  }
}
