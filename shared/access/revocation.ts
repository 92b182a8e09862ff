import { Refusal } from "../refusal.ts";

/** What a revocation looks at in a token. */
export interface TokenIdentity {
  /** The token's `sub`. A token that has none cannot be revoked. */
  readonly subject?: string;
  /** The token's `iat`, in epoch ms. */
  readonly issuedAt?: number;
}

/** Until `expiresAt`, a stream refuses the subject's tokens that were issued before `revokedAt`. */
export interface Revocation {
  readonly subject: string;
  readonly revokedAt: number;
  readonly expiresAt: number;
}

/** What the overlay says of a stream's revocations. The list itself stays with the Stream. */
export interface RevocationStamp {
  /** Rises with each revocation. */
  readonly version: number;
  /** From this time on, none is in force. */
  readonly expiresAt: number;
}

export function isRevokedBy(revocation: Revocation, { subject, issuedAt }: TokenIdentity): boolean {
  const isEarlier = issuedAt === undefined || issuedAt < revocation.revokedAt;
  return subject === revocation.subject && isEarlier;
}

export function isInForce<T extends { readonly expiresAt: number }>(
  revocation: T | undefined,
): revocation is T {
  return revocation !== undefined && Date.now() < revocation.expiresAt;
}

/** The part of a token's claims that goes along with a call to the Stream. */
export function identityOf({ subject, issuedAt }: TokenIdentity): TokenIdentity | undefined {
  return subject ? { subject, issuedAt } : undefined;
}

export const REVOKED = "The token was revoked";

export const revoked = (): Refusal => new Refusal("unauthorized", REVOKED);
