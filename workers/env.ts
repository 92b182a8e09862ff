import type { Bindings } from "../durable-objects/bindings.ts";
import type { Caller } from "./access/grants.ts";

export interface Env extends Bindings {
  /** The admin key, which also signs tokens. */
  readonly SLUICE_SECRET?: string;
  /** "true" lets this machine in without a key, if there is no secret. */
  readonly SLUICE_OPEN?: string | boolean;
}

export interface App {
  Bindings: Env;
  Variables: { caller: Caller };
}
