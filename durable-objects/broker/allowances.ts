import { UNBOUNDED } from "../../shared/access/cost.ts";
import { LIMITS } from "../../shared/limits.ts";
import type { Connection } from "./connection.ts";

export interface Usage {
  readonly cost: number;
  readonly bytes: number;
}

/** What each token subject has on this broker, over all its sockets, so that none can crowd out the rest. */
export class Allowances {
  readonly #used = new Map<string, Usage>();

  /** `sign` is -1 to give it back. */
  charge({ account }: Connection, { cost, bytes }: Usage, sign: 1 | -1): void {
    if (account === undefined) return;
    const before = this.#used.get(account) ?? { cost: 0, bytes: 0 };
    const used = { cost: before.cost + sign * cost, bytes: before.bytes + sign * bytes };
    if (used.bytes > 0) this.#used.set(account, used);
    else this.#used.delete(account);
  }

  /** Why the socket's subject cannot have this as well. */
  refusal({ account }: Connection, { cost, bytes }: Usage): string | undefined {
    if (account === undefined) return undefined;
    if (!Number.isFinite(cost)) return UNBOUNDED;
    const used = this.#used.get(account) ?? { cost: 0, bytes: 0 };
    const left = LIMITS.costPerSubject - used.cost;
    if (cost > left) {
      const fix = "End a subscription, or search fewer strings and arrays";
      return `This subscription costs ${cost}, and the token's subject has ${left} left. ${fix}`;
    }
    if (used.bytes + bytes <= LIMITS.bytesPerSubject) return undefined;
    return `The token's subject has ${LIMITS.bytesPerSubject} bytes of subscriptions here. End some`;
  }
}
