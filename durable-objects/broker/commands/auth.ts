import { granted, withholdsNothing } from "../../../shared/access/grants.ts";
import { type AccessVariables, isOpen, readKeys } from "../../../shared/access/keys.ts";
import { revoked, type TokenIdentity } from "../../../shared/access/revocation.ts";
import { type TokenClaims, verifyToken } from "../../../shared/access/tokens.ts";
import { print } from "../../../shared/filter/print.ts";
import type { FailureLog } from "../../../shared/log.ts";
import { CLOSE, type Reply } from "../../../shared/protocol/messages.ts";
import { Refusal } from "../../../shared/refusal.ts";
import type { Connection } from "../connections/connection.ts";
import type { StreamClient } from "../coordination/stream-client.ts";
import type { Deadlines } from "../delivery/deadlines.ts";

export interface AuthDependencies {
  readonly deadlines: Pick<Deadlines, "renewToken">;
  readonly stream: Pick<StreamClient, "name" | "isRevoked">;
  readonly variables: AccessVariables;
  readonly logFailure: FailureLog;
}

/**
 * Carries out `auth`, and returns the reply for a socket that is still open.
 * @throws {Refusal} and then the socket keeps the token that it had.
 */
export async function replaceToken(
  deps: AuthDependencies,
  connection: Connection,
  token: string,
): Promise<Reply> {
  if (isOpen(deps.variables)) return { type: "authenticated" };
  const claims = await verify(deps, connection, token);
  const { grants, expiresAt } = claims;
  const grant = granted(grants, "subscribe", deps.stream.name);
  // Its subscriptions are joined with the old grant, so the client must make them again.
  if (!grant || (withholdsNothing(grant) ? undefined : print(grant)) !== connection.grantText) {
    connection.close(CLOSE.tokenExpired, "The token has other grants. Connect again");
  } else if (connection.isOpen) {
    const oldExpiry = connection.expiresAt;
    connection.replaceToken(claims);
    deps.deadlines.renewToken(connection, oldExpiry);
  }
  return { type: "authenticated", expiresAt };
}

async function verify(
  { logFailure, stream, variables }: AuthDependencies,
  connection: Connection,
  token: string,
): Promise<TokenClaims> {
  try {
    const claims = await verifyToken(token, readKeys(variables));
    if (!isRenewal(connection.token, claims) && (await stream.isRevoked(claims))) throw revoked();
    return claims;
  } catch (error) {
    const code = error instanceof Refusal ? error.code : undefined;
    if (code !== "unauthorized") logFailure("Verifying a token", error);
    if (code === "unauthorized" || code === "unavailable") throw error;
    throw new Refusal("unavailable", "The token could not be verified. Send it again");
  }
}

/** A revocation of the next token would have closed the socket already, so the Stream need not be asked. */
function isRenewal(present: TokenIdentity, next: TokenIdentity): boolean {
  return next.subject === present.subject && (next.issuedAt ?? 0) >= (present.issuedAt ?? 0);
}
