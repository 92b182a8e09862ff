import type { Service } from "../service.ts";
import { sleep } from "../waiting.ts";
import type { Channel } from "./channel.ts";

const SHORTEST_WAIT_MS = 500;
/** Timers overflow after 24 days. */
const LONGEST_WAIT_MS = 864e5;

export function isJwt(token: string): boolean {
  return /^e[wy][\w-]+\.[\w-]+\.[\w-]+$/.test(token);
}

/**
 * Hands a socket a fresh token whenever half of the time left has passed, so a failure is tried again.
 * If all fail, the service closes the socket, and connecting again shows the cause.
 */
export async function keepRenewing(
  service: Service,
  channel: Channel,
  first: string,
  signal: AbortSignal,
): Promise<void> {
  let expiresAt = expiryOf(first);
  while (expiresAt > Date.now()) {
    const wait = Math.max((expiresAt - Date.now()) / 2, SHORTEST_WAIT_MS);
    await sleep(Math.min(wait, LONGEST_WAIT_MS), signal);
    if (signal.aborted) return;
    const token = await service.token().catch(() => "");
    if (!isJwt(token)) continue;
    await new Promise<void>((resolve) =>
      channel.request(
        () => ({ type: "auth", token }),
        (reply) => {
          if (reply.type === "authenticated") expiresAt = reply.expiresAt ?? Number.NaN;
          resolve();
        },
      ),
    );
  }
}

/** In epoch ms, or NaN if it has none. */
function expiryOf(token: string): number {
  try {
    const [, claims = ""] = token.replaceAll("-", "+").replaceAll("_", "/").split(".");
    return JSON.parse(atob(claims)).exp * 1000;
  } catch {
    return Number.NaN;
  }
}
