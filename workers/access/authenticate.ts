import type { Env } from "../env.ts";
import { Problem } from "../problem.ts";
import { ADMIN, type Caller } from "./grants.ts";
import { verifyToken } from "./tokens.ts";

/** HS256 needs a key as long as its hash. */
const SHORTEST_SECRET = 32;
const BEARER_SUBPROTOCOL = "bearer.";
const LOCAL_HOST = /^(localhost|.+\.localhost|127(\.\d+){3}|\[::1\])$/;

export async function authenticate(request: Request, env: Env): Promise<Caller> {
  const secret = env.SLUICE_SECRET;
  if (!secret && String(env.SLUICE_OPEN) === "true") return admitLocal(request);
  if (!secret || secret.length < SHORTEST_SECRET) {
    const fault = secret ? "is too short" : "is not set";
    const fix = `Give it ${SHORTEST_SECRET} or more random characters with: wrangler secret put SLUICE_SECRET`;
    throw new Problem("not_configured", `SLUICE_SECRET ${fault}. ${fix}`);
  }
  const inHeader = /^Bearer +(.+)$/i.exec(request.headers.get("Authorization") ?? "")?.[1];
  const credential = inHeader ?? browserToken(request);
  if (!credential) {
    throw new Problem("unauthorized", "Send a token or the admin key as Authorization: Bearer");
  }
  if (!(await isSameSecret(credential, secret))) return verifyToken(credential, secret);
  if (inHeader) return ADMIN;
  throw new Problem("unauthorized", "The admin key is only accepted in the Authorization header");
}

export function subprotocolsOf(request: Request): string[] {
  return (request.headers.get("Sec-WebSocket-Protocol") ?? "").split(",").map((one) => one.trim());
}

/** A browser cannot put a header on a WebSocket. */
function browserToken(request: Request): string | undefined {
  const offered = subprotocolsOf(request).find((one) => one.startsWith(BEARER_SUBPROTOCOL));
  const inUrl = new URL(request.url).searchParams.get("token");
  return offered?.slice(BEARER_SUBPROTOCOL.length) ?? inUrl ?? undefined;
}

/** Keeps open mode from serving a deployment, or another site's page in a local browser. */
function admitLocal(request: Request): Caller {
  const isLocal = (url: string): boolean => LOCAL_HOST.test(URL.parse(url)?.hostname ?? "");
  if (isLocal(request.url) && isLocal(request.headers.get("Origin") ?? request.url)) return ADMIN;
  throw new Problem("forbidden", "SLUICE_OPEN admits only local requests. Set SLUICE_SECRET");
}

/** Compares digests, so that the time taken gives away neither content nor length. */
async function isSameSecret(given: string, secret: string): Promise<boolean> {
  const digest = (text: string): Promise<ArrayBuffer> =>
    crypto.subtle.digest("SHA-256", new TextEncoder().encode(text));
  return crypto.subtle.timingSafeEqual(await digest(given), await digest(secret));
}
