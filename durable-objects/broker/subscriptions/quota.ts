import { UNBOUNDED } from "../../../shared/access/cost.ts";
import { LIMITS } from "../../../shared/limits.ts";
import { Refusal } from "../../../shared/refusal.ts";
import type { MemoryBudget } from "../memory-budget.ts";
import type { Receiver } from "../receiver.ts";
import type { FilterHolder, Subscription } from "./subscription.ts";

interface Usage {
  readonly cost: number;
  readonly bytes: number;
}

/** A subscription that is asked for. */
interface Claim extends Pick<Subscription, "receiver" | "id" | "options" | "machine" | "cost"> {
  readonly canonical: string;
}

const NOTHING: Usage = { cost: 0, bytes: 0 };

/**
 * What the subscriptions take of a broker: in all, and for each token subject over all its sockets,
 * so that none can crowd out the rest. Bytes are estimates of memory, on the high side.
 */
export class SubscriptionQuota {
  readonly #memory: MemoryBudget;
  readonly #byAccount = new Map<string, Usage>();

  constructor(memory: MemoryBudget) {
    this.#memory = memory;
  }

  /** Whether any subscription is a token's. */
  get hasAccounts(): boolean {
    return this.#byAccount.size > 0;
  }

  get isBrokerFull(): boolean {
    return this.#memory.isBrokerFull;
  }

  /** Whether there is no memory for what the receiver has just added. */
  isPastBudget({ isLocal }: Receiver): boolean {
    return this.#memory.isBrokerFull || (!isLocal && this.#memory.isIsolateFull);
  }

  /** Adds a holder to its filter's entry. For the broker's total, only the first pays for the filter. */
  enter(holder: FilterHolder): void {
    this.#count(holder, 1);
    const { entry } = holder;
    entry.soleHolder = entry.holders.add(holder).size === 1 ? holder : undefined;
  }

  /** Does nothing if the holder has left already. */
  leave(holder: FilterHolder): void {
    const { entry } = holder;
    if (!entry.holders.delete(holder)) return;
    [entry.soleHolder] = entry.holders.size === 1 ? entry.holders : [];
    this.#count(holder, -1);
  }

  /** The subscription's machine has grown by this much, or shrunk. Returns whether there is room for that. */
  grow({ receiver }: Subscription, bytes: number): boolean {
    this.#memory.addSubscriptionBytes(bytes);
    const used = this.#charge(receiver.account, 0, bytes);
    return bytes <= 0 || (!this.isPastBudget(receiver) && used.bytes <= LIMITS.bytesPerSubject);
  }

  /** @throws {Refusal} if the token's subject cannot have this as well, or in place of another. */
  requireRoomFor(claim: Claim, replacing?: Subscription): void {
    const { receiver, canonical, cost } = claim;
    if (receiver.account === undefined) return;
    if (!Number.isFinite(cost)) throw new Refusal("too_costly", UNBOUNDED);
    const used = this.#byAccount.get(receiver.account) ?? NOTHING;
    const freed = replacing ? usageOf(replacing) : NOTHING;
    const left = LIMITS.costPerSubject - used.cost + freed.cost;
    if (cost > left) {
      const cause = `This subscription costs ${cost}, and the token's subject has ${Math.max(0, left)} left`;
      const fix = "End a subscription, or search fewer strings and arrays";
      throw new Refusal("too_costly", `${cause}. ${fix}`);
    }
    const bytes = used.bytes - freed.bytes + ownBytes(claim) + filterBytes(canonical);
    if (bytes <= LIMITS.bytesPerSubject) return;
    const cause = `The token's subject has ${LIMITS.bytesPerSubject} bytes of subscriptions here`;
    throw new Refusal("too_costly", `${cause}. End some`);
  }

  #count(holder: FilterHolder, sign: 1 | -1): void {
    const { cost, bytes } = usageOf(holder);
    const { canonical, holders } = holder.entry;
    const added = holders.size > 0 ? bytes - filterBytes(canonical) : bytes;
    this.#memory.addSubscriptionBytes(sign * added);
    this.#charge(holder.receiver.account, sign * cost, sign * bytes);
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

/** A subject pays for its filter even if another has the same, since that one may go. */
function usageOf(holder: FilterHolder): Usage {
  const own = holder.kind === "staged" ? 0 : ownBytes(holder);
  return { cost: holder.cost, bytes: own + filterBytes(holder.entry.canonical) };
}

/** This includes the filter's share of the index. */
function filterBytes(canonical: string): number {
  return 450 + 6 * canonical.length;
}

function ownBytes({ id, options, machine }: Pick<Claim, "id" | "options" | "machine">): number {
  let bytes = 250 + 4 * id.length + (options ? 100 : 0) + (machine?.bytes ?? 0);
  for (const path of options?.select ?? []) {
    bytes += 6 * path.length + 300 * path.split(/[.[]/).length;
  }
  return bytes;
}
