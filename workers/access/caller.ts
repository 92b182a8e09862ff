import type { TokenClaims } from "../../shared/access/tokens.ts";

/** Who sent a request: the holder of a token, or the admin. */
export interface Caller extends TokenClaims {
  readonly isAdmin: boolean;
}
