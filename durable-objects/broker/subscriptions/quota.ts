import { UNBOUNDED } from "../../../shared/access/cost.ts";
import { LIMITS } from "../../../shared/limits.ts";
import type { Subscription } from "./subscription.ts";

interface Usage {
  readonly cost: number;
  readonly bytes: number;
}

type Claim = Pick<Subscription, "connection" | "id" | "terms" | "machine" | "cost"> & {
  readonly entry: { readonly canonical: string };
};

const NOTHING: Usage = { cost: 0, bytes: 0 };

/** Estimates of memory, on the high side. A filter's counts its share of the index. */
const filterBytes = ({ entry }: Claim): number => 450 + 6 * entry.canonical.length;
const ownBytes = ({ id, terms, machine }: Claim): number =>
  250 +
  4 * id.length +
  (terms ? 100 : 0) +
  (terms?.select ?? []).reduce(addPathBytes, 0) +
  (machine?.bytes ?? 0);
const addPathBytes = (sum: number, path: string): number =>
  sum + 6 * path.length + 300 * path.split(/[.[]/).length;

/** A subject pays for its filter even if another has the same, since that one may go. */
const usageOf = (claim: Claim): Usage => ({
  cost: claim.cost,
  bytes: ownBytes(claim) + filterBytes(claim),
});

/**
 * What the broker's subscriptions take of it: in all, and for each token subject over all its sockets,
 * so that none can crowd out the rest.
 */
export class SubscriptionQuota {
  bytes = 0;
  readonly #byAccount = new Map<string, Usage>();

  get isPastBudget(): boolean {
    return this.bytes > LIMITS.subscriptionBytesPerBroker;
  }

  /** Makes it a holder of its filter. The first of those pays for the filter. */
  enter(subscription: Subscription): void {
    this.#count(subscription, 1);
    subscription.entry.holders.add(subscription);
  }

  leave(subscription: Subscription): void {
    subscription.entry.holders.delete(subscription);
    this.#count(subscription, -1);
  }

  /** Its machine's state has grown by this much, or shrunk. Returns whether there is room for that. */
  grow({ connection: { account } }: Subscription, bytes: number): boolean {
    this.bytes += bytes;
    const used = this.#charge(account, 0, bytes);
    return bytes <= 0 || (!this.isPastBudget && used.bytes <= LIMITS.bytesPerSubject);
  }

  /** Why the socket's subject cannot have this as well, or in place of another. */
  refusal(claim: Claim, replacing?: Claim): string | undefined {
    const { account } = claim.connection;
    if (account === undefined) return undefined;
    const { cost, bytes } = usageOf(claim);
    if (!Number.isFinite(cost)) return UNBOUNDED;
    const used = this.#byAccount.get(account) ?? NOTHING;
    const freed = replacing ? usageOf(replacing) : NOTHING;
    const left = LIMITS.costPerSubject - used.cost + freed.cost;
    if (cost > left) {
      const fix = "End a subscription, or search fewer strings and arrays";
      return `This subscription costs ${cost}, and the token's subject has ${Math.max(0, left)} left. ${fix}`;
    }
    if (used.bytes - freed.bytes + bytes <= LIMITS.bytesPerSubject) return undefined;
    return `The token's subject has ${LIMITS.bytesPerSubject} bytes of subscriptions here. End some`;
  }

  #count(subscription: Subscription, sign: 1 | -1): void {
    const { cost, bytes } = usageOf(subscription);
    const isShared = subscription.entry.holders.size > 0;
    this.bytes += sign * (isShared ? bytes - filterBytes(subscription) : bytes);
    this.#charge(subscription.connection.account, sign * cost, sign * bytes);
  }

  #charge(account: string | undefined, cost: number, bytes: number): Usage {
    if (account === undefined) return NOTHING;
    const before = this.#byAccount.get(account) ?? NOTHING;
    const used = { cost: before.cost + cost, bytes: before.bytes + bytes };
    if (used.bytes > 0) this.#byAccount.set(account, used);
    else this.#byAccount.delete(account);
    return used;
  }
}
