/** The keys that a deployment trusts, read from its variables. */
import { Refusal } from "../refusal.ts";

/** HS256 needs a key as long as its hash. */
export const SHORTEST_SECRET = 32;
const LOCAL_HOST = /^(localhost|.+\.localhost|127(\.\d+){3}|\[::1\])$/;

export interface AccessVariables {
  /** The admin key, which also signs tokens. */
  readonly SLUICE_SECRET?: string;
  /** The old secret, which is still honoured while it is being replaced. */
  readonly SLUICE_SECRET_PREVIOUS?: string;
  /** "true" lets this machine in without a key, if there is no secret. */
  readonly SLUICE_OPEN?: string | boolean;
  /** Where the keys of RS256 and ES256 tokens are. It needs the issuer and the audience. */
  readonly SLUICE_JWKS_URL?: string;
  readonly SLUICE_JWT_ISSUER?: string;
  readonly SLUICE_JWT_AUDIENCE?: string;
}

export interface Provider {
  readonly url: string;
  readonly issuer: string;
  readonly audience: string;
}

export interface Keys {
  readonly secrets: readonly string[];
  readonly provider: Provider | undefined;
}

export function isOpen({ SLUICE_SECRET, SLUICE_OPEN }: AccessVariables): boolean {
  return !SLUICE_SECRET && String(SLUICE_OPEN) === "true";
}

export function isLocal(url: string): boolean {
  return LOCAL_HOST.test(URL.parse(url)?.hostname ?? "");
}

/** @throws {Refusal} if the variables are not fit to use. */
export function readKeys(variables: AccessVariables): Keys {
  const secrets: string[] = [];
  for (const name of ["SLUICE_SECRET", "SLUICE_SECRET_PREVIOUS"] as const) {
    const secret = variables[name];
    if (!secret && secrets.length > 0) continue;
    if (!secret || secret.length < SHORTEST_SECRET) {
      const fix = `Give it ${SHORTEST_SECRET} or more random characters with: wrangler secret put ${name}`;
      throw new Refusal(
        "not_configured",
        `${name} ${secret ? "is too short" : "is not set"}. ${fix}`,
      );
    }
    secrets.push(secret);
  }
  const {
    SLUICE_JWKS_URL: url,
    SLUICE_JWT_ISSUER: issuer,
    SLUICE_JWT_AUDIENCE: audience,
  } = variables;
  if (!url) return { secrets, provider: undefined };
  // Without these, a token that the provider made for anyone else would be good here.
  if (!issuer || !audience) {
    throw new Refusal(
      "not_configured",
      "SLUICE_JWKS_URL needs SLUICE_JWT_ISSUER and SLUICE_JWT_AUDIENCE",
    );
  }
  if (URL.parse(url)?.protocol !== "https:" && !isLocal(url)) {
    throw new Refusal("not_configured", "SLUICE_JWKS_URL must be an https URL");
  }
  return { secrets, provider: { url, issuer, audience } };
}
