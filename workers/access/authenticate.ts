import { ALL_GRANTS } from "../../shared/access/grants.ts";
import { isLocal, isOpen, readKeys } from "../../shared/access/keys.ts";
import { verifyToken } from "../../shared/access/tokens.ts";
import { Refusal } from "../../shared/refusal.ts";
import type { Env } from "../env.ts";
import { hasLostBytes } from "../input/headers.ts";
import type { Caller } from "./caller.ts";

const BEARER_SUBPROTOCOL = "bearer.";
const ENCODER = new TextEncoder();

const ADMIN: Caller = { isAdmin: true, grants: ALL_GRANTS };

/** A request from outside is never one of these objects, whatever it holds. */
const ownRequests = new WeakSet<Request>();

/** Gives the admin's rights to a request that the Worker's own code has made. */
export function asAdmin(request: Request): Request {
  ownRequests.add(request);
  return request;
}

export async function authenticate(request: Request, env: Env): Promise<Caller> {
  if (ownRequests.has(request)) return ADMIN;
  if (isOpen(env)) {
    requireLocal(request);
    return ADMIN;
  }
  const keys = readKeys(env);
  const inHeader = /^Bearer +(.+)$/i.exec(request.headers.get("Authorization") ?? "")?.[1];
  const credential = inHeader ?? browserToken(request);
  if (!credential) {
    throw new Refusal("unauthorized", "Send a token or the admin key as Authorization: Bearer");
  }
  if (isOneOf(keys.secrets, credential)) {
    if (inHeader) return ADMIN;
    throw new Refusal("unauthorized", "The admin key is only accepted in the Authorization header");
  }
  requireIntactCredential(credential);
  if (!credential.includes(".")) {
    throw new Refusal("unauthorized", "The credential is neither the admin key nor a token");
  }
  return { ...(await verifyToken(credential, keys)), isAdmin: false };
}

/** Keeps open mode from serving a deployment, or another site's page in a local browser. */
export function requireLocal({ url, headers }: Request): void {
  const host = headers.get("Host");
  const urls = [url, headers.get("Origin") ?? url, host === null ? url : `http://${host}`];
  if (urls.every(isLocal)) return;
  throw new Refusal("forbidden", "SLUICE_OPEN admits only local requests. Set SLUICE_SECRET");
}

export function subprotocolsOf(request: Request): string[] {
  return (request.headers.get("Sec-WebSocket-Protocol") ?? "").split(",").map((one) => one.trim());
}

/** The message leaves the credential out, since most of it may be the admin key. */
function requireIntactCredential(credential: string): void {
  if (!hasLostBytes(credential)) return;
  const fix = "Send it as UTF-8, or choose a secret of ASCII characters";
  throw new Refusal("unauthorized", `The credential is not valid UTF-8. ${fix}`);
}

/** A browser cannot put a header on a WebSocket. */
function browserToken(request: Request): string | undefined {
  const offered = subprotocolsOf(request).find((one) => one.startsWith(BEARER_SUBPROTOCOL));
  const inUrl = new URL(request.url).searchParams.get("token");
  return offered?.slice(BEARER_SUBPROTOCOL.length) ?? inUrl ?? undefined;
}

/** Each comparison runs over all that was given, so its time tells neither content nor length. */
function isOneOf(secrets: readonly string[], given: string): boolean {
  const mine = ENCODER.encode(given);
  const verdicts = secrets.map((secret) => {
    const theirs = ENCODER.encode(secret);
    const isAsLong = theirs.length === mine.length;
    return crypto.subtle.timingSafeEqual(mine, isAsLong ? theirs : mine) && isAsLong;
  });
  return verdicts.includes(true);
}
