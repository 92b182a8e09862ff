import type { Log } from "../checks/log.ts";
import type { Reading } from "../checks/reading.ts";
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
  /** Every subscription on every socket, and every query of history. */
  readonly readings: Reading[];
}

/** The parts of `GET /v1/streams/{s}` that the scenario uses. */
export interface Statistics {
  readonly head: number;
  readonly oldest: number;
  readonly config: { readonly brokers: { readonly min: number; readonly max: number } };
  readonly overlay: Overlay;
}

export interface Overlay {
  readonly epoch: number;
  readonly brokers: readonly { readonly id: string; readonly state: string }[];
}
