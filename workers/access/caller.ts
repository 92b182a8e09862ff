import type { Holder } from "../../shared/access/tokens.ts";

/** Who sent a request: the holder of a token, or the admin. */
export interface Caller extends Holder {
  readonly isAdmin: boolean;
}
