export interface Settings {
  /** Replaces each section's own size. */
  readonly filters: number | undefined;
  readonly seed: number;
}

/** Prints its tables, and returns false if it missed a target. */
export type Section = (settings: Settings) => boolean;

export const STANDARD_FILTERS = 100_000;
