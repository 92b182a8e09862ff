import { granted, grantText } from "../../../shared/access/grants.ts";
import { isOpen, readKeys } from "../../../shared/access/keys.ts";
import { verifyToken } from "../../../shared/access/tokens.ts";
import { logFailure } from "../../../shared/log.ts";
import { CLOSE, errorMessage, type Reply } from "../../../shared/protocol/messages.ts";
import type { Connection } from "../connections/connection.ts";
import type { BrokerParts } from "../wiring.ts";

/**
 * Carries out `auth`, and returns the reply for a socket that is still open. A token that is not valid
 * leaves the socket with the one that it had.
 */
export function renew(parts: BrokerParts, connection: Connection, token: string): Promise<Reply> {
  return adopt(parts, connection, token).catch((error) => {
    logFailure("Verifying a token", error, { stream: parts.link.stream });
    return errorMessage("unavailable", "The token could not be verified. Send it again");
  });
}

async function adopt(
  { deadlines, link, variables }: BrokerParts,
  connection: Connection,
  token: string,
): Promise<Reply> {
  if (isOpen(variables)) return { type: "authenticated" };
  const keys = readKeys(variables);
  if ("cause" in keys) throw new Error(keys.cause);
  const holder = await verifyToken(token, keys.value);
  if ("cause" in holder) return errorMessage("unauthorized", holder.cause);

  const { grants, expiresAt } = holder.value;
  const grant = granted(grants, "subscribe", link.stream);
  const text = grant && grantText(grant);
  // Its subscriptions are joined with the old grant, so the client must make them again.
  if (!text || "cause" in text || text.value !== connection.attachment.grant) {
    connection.close(CLOSE.tokenExpired, "The token has other grants. Connect again");
  } else if (connection.isOpen) {
    const oldExpiry = connection.expiresAt;
    connection.expireAt(expiresAt);
    deadlines.renewToken(connection, oldExpiry);
  }
  return { type: "authenticated", expiresAt };
}
