/** How large a run is. It goes on until all of this has happened. */
export interface Plan {
  /** It fixes the events, filters and pauses. How they interleave is up to the machine. */
  readonly seed: number;
  readonly events: number;
  readonly kills: number;
  /** Of each kind. */
  readonly evictions: number;
  readonly publishers: number;
  readonly subscribers: number;
  /** The broker counts to go through. One broker is drained at each. */
  readonly overlay: readonly number[];
}

export const FULL_PLAN: Plan = {
  seed: 1,
  events: 100_000,
  kills: 20,
  evictions: 6,
  publishers: 8,
  subscribers: 200,
  overlay: [1, 8, 2, 5],
};
