import type { Service } from "../service.ts";
import { sleep } from "../waiting.ts";
import type { Channel } from "./channel.ts";

/** The share of a token's remaining life after which the next is asked for. */
const RENEW_AT = 0.7;
const SHORTEST_WAIT_MS = 500;
/** Timers overflow after 24 days. */
const LONGEST_WAIT_MS = 864e5;

export function isJwt(token: string): boolean {
  return /^e[wy][\w-]+\.[\w-]+\.[\w-]+$/.test(token);
}

/**
 * Hands a socket fresh tokens until `signal` says that it has closed. A failure is tried again while
 * there is time. After that the service closes the socket, and connecting again shows the cause.
 */
export async function keepRenewing(
  service: Service,
  channel: Channel,
  first: string,
  signal: AbortSignal,
): Promise<void> {
  let expiresAt = expiryOf(first);
  while (expiresAt > Date.now()) {
    const wait = Math.max((expiresAt - Date.now()) * RENEW_AT, SHORTEST_WAIT_MS);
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
