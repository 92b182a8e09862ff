/** Finds out what a credential allows. The credential is kept in memory and nowhere else. */
import { decodeJwt } from "jose/jwt/decode";
import { SignJWT } from "jose/jwt/sign";
import { isStreamName } from "../stream-name.ts";
import { AdminApi, codeOf } from "./api.ts";

const TOKEN_LIFE_MS = 3_600_000;

export interface Access {
  /** The admin routes. The holder of a token has none. */
  readonly admin?: AdminApi;
  /** The client library's `token` option. Open mode needs none. */
  readonly token?: string | (() => Promise<string>);
  /** The streams that are known to exist, or that the token names. */
  readonly streams: readonly string[];
}

/** @throws an error with the code `unauthorized` or `not_configured`, among others. */
export async function checkAccess(credential?: string): Promise<Access> {
  const admin = new AdminApi(credential);
  try {
    const streams = await admin.streamNames();
    const token = credential ? () => signToken(credential, admin.clock.now()) : undefined;
    return { admin, streams, token };
  } catch (error) {
    if (!credential || codeOf(error) !== "forbidden") throw error;
    const { grants = [] } = decodeJwt<{ grants?: { stream: string }[] }>(credential);
    const streams = new Set(grants.map(({ stream }) => stream).filter(isStreamName));
    return { token: credential, streams: [...streams] };
  }
}

/** A browser's WebSocket can carry a token, but not the admin key. */
function signToken(adminKey: string, now: number): Promise<string> {
  return new SignJWT({ grants: [{ stream: "*", subscribe: true, publish: true }] })
    .setProtectedHeader({ alg: "HS256" })
    .setSubject("sluice-console")
    .setExpirationTime(new Date(now + TOKEN_LIFE_MS))
    .sign(new TextEncoder().encode(adminKey));
}
