/**
 * How brokers, and Workers on a direct stream, learn whether a token was revoked. Their overlay says
 * whether any revocation is in force. Only then do they ask the Stream, once for each subject and version.
 */
import { isInForce, isRevokedBy, type TokenIdentity } from "../../shared/access/revocation.ts";
import type { Overlay } from "../../shared/overlay/overlay.ts";
import type { Bindings } from "./bindings.ts";
import type { SubjectStatus } from "./stream-rpc.ts";
import { callStream } from "./stubs.ts";

const MAX_CACHED = 10_000;

/** The Stream's answers in this isolate, oldest first. */
const cache = new Map<string, SubjectStatus>();

/** The answer holds for the overlay that `overlayNow` gives when it resolves. */
export async function isRevoked(
  env: Bindings,
  stream: string,
  token: TokenIdentity,
  overlayNow: () => Overlay | undefined,
): Promise<boolean> {
  const { subject } = token;
  const overlay = overlayNow();
  if (!subject || !isInForce(overlay?.revocations)) return false;
  const key = `${stream}/${overlay.incarnation}/${subject}`;
  const known = cache.get(key);
  if (known && known.version >= overlay.revocations.version) {
    return isInForce(known.revocation) && isRevokedBy(known.revocation, token);
  }
  const status = await callStream(env, stream, async (stub) => stub.revocationOf(subject));
  // A Stream that has lost its storage is behind the overlay, and asking it again would not help.
  remember(key, { ...status, version: Math.max(status.version, overlay.revocations.version) });
  // Another revocation may have overtaken the answer.
  return isRevoked(env, stream, token, overlayNow);
}

function remember(key: string, status: SubjectStatus): void {
  cache.delete(key);
  cache.set(key, status);
  const [oldest = ""] = cache.keys();
  if (cache.size > MAX_CACHED) cache.delete(oldest);
}
