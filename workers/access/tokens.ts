import { JOSEError, JWTExpired } from "jose/errors";
import { jwtVerify } from "jose/jwt/verify";
import * as z from "zod/mini";
import { check } from "../../shared/protocol/validation.ts";
import { Problem } from "../problem.ts";
import { type Caller, grantSchema } from "./grants.ts";

const claimsSchema = z.object({
  sub: z.optional(z.unknown()),
  exp: z.optional(z.number()),
  grants: z.array(grantSchema),
});

export async function verifyToken(token: string, secret: string): Promise<Caller> {
  const key = new TextEncoder().encode(secret);
  const { payload } = await jwtVerify(token, key, { algorithms: ["HS256"] }).catch((error) => {
    if (error instanceof JWTExpired) throw new Problem("unauthorized", "The token has expired");
    if (!(error instanceof JOSEError)) throw error;
    throw new Problem("unauthorized", `Neither the admin key nor a valid token: ${error.message}`);
  });
  const claims = check(claimsSchema, { grants: [], ...payload });
  if ("cause" in claims) throw new Problem("unauthorized", `In the token, ${claims.cause}`);
  const { sub, exp, grants } = claims.value;
  return {
    isAdmin: false,
    subject: sub === undefined ? undefined : String(sub),
    grants,
    expiresAt: exp && exp * 1000,
  };
}
