import { type Deferred, deferred, rejectQuietly } from "../deferred.ts";
import { merge, type Version } from "./request.ts";

type Outcome = Deferred<{ cursor: number }>;

/** One or more calls of `update`, merged. */
export interface Change extends Version {
  readonly replay: boolean;
  readonly outcomes: readonly Outcome[];
}

/** A subscription's updates. One is under way at a time, and all that come meanwhile become the next. */
export class Changes {
  #sent: Change | undefined;
  #waiting: Change | undefined;

  /** The one that is next, unless one is under way. */
  get due(): Change | undefined {
    return this.#sent ? undefined : this.#waiting;
  }

  add(version: Version, replay: boolean): Outcome["promise"] {
    const shared = this.#waiting?.outcomes[0];
    const outcome = shared ?? deferred();
    const outcomes = shared ? [] : [outcome];
    this.#waiting = joined(this.#waiting, { ...version, replay, outcomes });
    return outcome.promise;
  }

  send(): Change | undefined {
    this.#sent = this.#waiting;
    this.#waiting = undefined;
    return this.#sent;
  }

  accept(cursor: number): void {
    this.#settle(({ resolve }) => resolve({ cursor }));
  }

  refuse(error: unknown): void {
    this.#settle(({ reject }) => reject(error));
  }

  /** The one under way will get no answer, and goes again with those that came after it. */
  recall(): void {
    this.#waiting = joined(this.#sent, this.#waiting);
    this.#sent = undefined;
  }

  /** The subscription has ended, which is no fault of an update. */
  abandon(error: unknown): void {
    this.recall();
    this.send();
    this.#settle((outcome) => rejectQuietly(outcome, error));
  }

  #settle(settle: (outcome: Outcome) => void): void {
    this.#sent?.outcomes.forEach(settle);
    this.#sent = undefined;
  }
}

function joined(earlier?: Change, later?: Change): Change | undefined {
  if (!earlier || !later) return earlier ?? later;
  return {
    ...merge(earlier, later),
    replay: earlier.replay || later.replay,
    outcomes: [...earlier.outcomes, ...later.outcomes],
  };
}
