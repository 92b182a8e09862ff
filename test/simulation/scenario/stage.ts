import type { Log } from "../checks/log.ts";
import type { Platform } from "../platform/platform.ts";
import type { World } from "../platform/world.ts";
import type { Api } from "./api.ts";
import type { Plan } from "./plan.ts";

/** What everyone in a scenario works with. */
export interface Stage {
  readonly world: World;
  readonly platform: Platform;
  readonly plan: Plan;
  readonly api: Api;
  readonly log: Log;
  readonly oracles: Oracle[];
}

/** Judges what one reader got, at the end of the run, when the whole log is known. */
export interface Oracle {
  verify(head: number, oldest: number): void;
}

/** The parts of `GET /v1/streams/{s}` that the scenario uses. */
export interface Statistics {
  readonly head: number;
  readonly oldest: number;
  readonly config: { readonly brokers: { readonly min: number; readonly max: number } };
  readonly overlay: Overlay;
  readonly location: { readonly region: string | null };
}

export interface Overlay {
  readonly epoch: number;
  readonly brokers: readonly { readonly id: string; readonly state: string }[];
}
