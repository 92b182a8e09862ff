import { type Deferred, deferred, rejectQuietly } from "../deferred.ts";
import { type FilterVersion, merge } from "./request.ts";

type Outcome = Deferred<{ cursor: number }>;

/** One or more calls of `update`, merged. */
export interface PendingUpdate extends FilterVersion {
  readonly replay: boolean;
  readonly outcomes: readonly Outcome[];
}

/** A subscription's updates. One is in flight at a time, and all made meanwhile merge into the next. */
export class UpdateQueue {
  #sent: PendingUpdate | undefined;
  #waiting: PendingUpdate | undefined;

  /** The next update to send, unless one is in flight. */
  get next(): PendingUpdate | undefined {
    return this.#sent ? undefined : this.#waiting;
  }

  add(version: FilterVersion, replay: boolean): Outcome["promise"] {
    const shared = this.#waiting?.outcomes[0];
    const outcome = shared ?? deferred();
    const outcomes = shared ? [] : [outcome];
    this.#waiting = mergeUpdates(this.#waiting, { ...version, replay, outcomes });
    return outcome.promise;
  }

  /** Marks the waiting update as in flight, and returns it. */
  takeNext(): PendingUpdate | undefined {
    this.#sent = this.#waiting;
    this.#waiting = undefined;
    return this.#sent;
  }

  resolve(cursor: number): void {
    this.#settle(({ resolve }) => resolve({ cursor }));
  }

  reject(error: unknown): void {
    this.#settle(({ reject }) => reject(error));
  }

  /** The update in flight will get no reply, so it is merged with the waiting ones and sent again. */
  requeue(): void {
    this.#waiting = mergeUpdates(this.#sent, this.#waiting);
    this.#sent = undefined;
  }

  /** Rejects every update when the subscription ends, with no unhandled rejection. */
  rejectAll(error: unknown): void {
    this.requeue();
    this.takeNext();
    this.#settle((outcome) => rejectQuietly(outcome, error));
  }

  #settle(settle: (outcome: Outcome) => void): void {
    this.#sent?.outcomes.forEach(settle);
    this.#sent = undefined;
  }
}

function mergeUpdates(earlier?: PendingUpdate, later?: PendingUpdate): PendingUpdate | undefined {
  if (!earlier || !later) return earlier ?? later;
  return {
    ...merge(earlier, later),
    replay: earlier.replay || later.replay,
    outcomes: [...earlier.outcomes, ...later.outcomes],
  };
}
