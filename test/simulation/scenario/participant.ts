import type { Stage, Statistics } from "./stage.ts";

/** A client, a fault or an invariant. */
export interface Participant {
  /** Notes that some run of the test must make, or passing would say nothing about this part. */
  readonly mustHappen: readonly string[];
  /** Undefined if it sits this run out. */
  join(stage: Stage): Role | undefined;
}

/** What a participant does in one run. `story.ts` calls these in this order. */
export interface Role {
  /** No fault strikes yet. */
  prepare?(): Promise<void>;
  storm?(): Promise<unknown>;
  /** All that was published must have arrived. It is called again after the encore. */
  demandEverything?(): void;
  /** The service has been at rest, so it has only what it stored. */
  encore?(): Promise<void>;
  audit?(statistics: Statistics): void | Promise<void>;
  beforeDeletion?(): void;
  afterDeletion?(wasStormy: boolean): void;
}
