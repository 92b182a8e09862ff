import {
  isInForce,
  isRevokedBy,
  type Revocation,
  type TokenIdentity,
} from "../../../shared/access/revocation.ts";
import { LIMITS } from "../../../shared/limits.ts";
import type { Database } from "../../storage/database.ts";
import type { Membership } from "./membership.ts";

/** The name of the version up to which every broker has closed the revoked tokens' sockets. */
const ANNOUNCED = "revocations-announced";
const COLUMNS = "subject, revoked_at AS revokedAt, expires_at AS expiresAt";

type Row = { subject: string; revokedAt: number; expiresAt: number };

/** The revocations that a broker may not have heard of. */
export interface Announcement {
  readonly version: number;
  readonly revocations: readonly Revocation[];
}

/**
 * The subjects whose older tokens the stream refuses. The list outlasts the stream's deletion, since any
 * token with a grant could create the stream again.
 */
export class Revocations {
  readonly #db: Database;
  readonly #membership: Membership;
  #announced: number;
  /** The brokers that have acknowledged the newest version, while some have not. */
  readonly #informed = new Set<string>();

  constructor(db: Database, membership: Membership) {
    this.#db = db;
    this.#membership = membership;
    this.#announced = (this.version > 0 ? db.read<number>(ANNOUNCED) : undefined) ?? 0;
  }

  get version(): number {
    return this.#membership.overlay.revocations?.version ?? 0;
  }

  /** The brokers that may still have a socket of a revoked token. */
  get uninformed(): string[] {
    if (this.#announced === this.version) return [];
    return this.#membership.brokers.filter((id) => !this.#informed.has(id));
  }

  /** The subject's revocation, if one is in force. */
  of(subject: string): Revocation | undefined {
    if (!isInForce(this.#membership.overlay.revocations)) return undefined;
    const [found] = this.#select("subject = ?", JSON.stringify(subject));
    return isInForce(found) ? found : undefined;
  }

  refuses(token: TokenIdentity | undefined): boolean {
    const revocation = token?.subject ? this.of(token.subject) : undefined;
    return token !== undefined && revocation !== undefined && isRevokedBy(revocation, token);
  }

  /** Returns what is now in force for the subject, or undefined if the list has no room. */
  add(given: Revocation): Revocation | undefined {
    const { overlay } = this.#membership;
    const earlier = this.of(given.subject);
    if (!earlier && !this.#makeRoom()) return undefined;
    // A second revocation never readmits a token that the first one refuses.
    const revokedAt = Math.max(given.revokedAt, earlier?.revokedAt ?? 0);
    const expiresAt = Math.max(given.expiresAt, earlier?.expiresAt ?? 0);
    const version = this.version + 1;
    const stamp = { version, expiresAt: Math.max(expiresAt, overlay.revocations?.expiresAt ?? 0) };
    this.#db.transaction(() => {
      this.#db.upsert("revocations", [
        JSON.stringify(given.subject),
        version,
        revokedAt,
        expiresAt,
      ]);
      this.#membership.change({ ...overlay, revocations: stamp });
    });
    this.#informed.clear();
    return { subject: given.subject, revokedAt, expiresAt };
  }

  announcementFor(broker: string): Announcement | undefined {
    if (!this.uninformed.includes(broker)) return undefined;
    return { version: this.version, revocations: this.#select("version > ?", this.#announced) };
  }

  acknowledge(broker: string, { version }: Announcement): void {
    if (version !== this.version) return;
    if (this.uninformed.every((id) => id === broker)) {
      this.#db.write(ANNOUNCED, version);
      this.#announced = version;
    }
    this.#informed.add(broker);
  }

  /** Deletes the revocations that have run out, and returns whether the list can take another. */
  #makeRoom(): boolean {
    const expired = "DELETE FROM revocations WHERE expires_at <= ? AND version <= ?";
    this.#db.execute(expired, Date.now(), this.#announced);
    const [row] = this.#db.query<{ count: number }>("SELECT count(*) AS count FROM revocations");
    return (row?.count ?? 0) < LIMITS.revocationsPerStream;
  }

  #select(condition: string, value: string | number): Revocation[] {
    const rows = this.#db.query<Row>(
      `SELECT ${COLUMNS} FROM revocations WHERE ${condition}`,
      value,
    );
    return Array.from(rows, (row) => ({ ...row, subject: JSON.parse(row.subject) }));
  }
}
