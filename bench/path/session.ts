import type { Random } from "../../harness/random.ts";
import type { Target } from "../support/section.ts";

/** What the sections of one run share. */
export interface Session {
  /** Picks the real size, or the one that only proves that the benchmark works. */
  size(full: number, quick: number): number;
  readonly isProfiling: boolean;
}

/** Prints its figures, and returns how its targets fared. */
export type PathSection = (random: Random, session: Session) => Promise<Target[]>;
