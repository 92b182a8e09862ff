/**
 * Keeps one token subject's costly filters from holding up the others. Matching a batch has a budget of
 * steps. The filters that it leaves undecided are evaluated at their own subjects' expense, and so are
 * `select`s and state machines. A subject that overspends falls behind, and is served from the log with
 * a rest after each turn. A direct stream has no log to hold what such a subject is owed, and so no budgets.
 */

import { matches } from "../../../shared/filter/evaluate.ts";
import { budgetForMatching, StepBudget, spend } from "../../../shared/filter/steps.ts";
import type { Filter } from "../../../shared/filter/tree.ts";
import { LIMITS } from "../../../shared/limits.ts";
import type { Partition } from "../partition/partition.ts";
import type { Receiver } from "../receiver.ts";
import type { DeliveryTarget, FilterEntry, FilterHolder } from "../subscriptions/subscription.ts";
import type { BatchEvent } from "./batch-event.ts";

/** What a batch adds to the allowance of a subject. */
const STEPS_PER_CHAR = 1 / 2;
/** How long after its rest a subject still counts as costly. */
const REMEMBERED_MS = 5000;
const COMPILING_STEPS_PER_CHAR = 8;

interface Dependencies {
  readonly partition: Pick<Partition<FilterHolder>, "filterOf">;
  /** Whether any subscription is a token's. */
  hasAccounts(): boolean;
  isDirect(): boolean;
}

interface Verdict {
  readonly seq: number;
  readonly entry: FilterEntry;
  readonly isWanted: boolean;
}

/** What is remembered between turns. */
export class FairShare {
  /** One event may take a subject several turns. Its targets' verdicts wait here until all are in. */
  readonly verdicts = new WeakMap<DeliveryTarget, Verdict>();
  readonly #deps: Dependencies;
  readonly #restingUntil = new Map<string, number>();

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** For one live batch, or one page of the log. */
  startTurn(chars: number): Turn {
    const { isDirect, hasAccounts, partition } = this.#deps;
    if (isDirect()) return new Turn(this, partition, undefined, Number.POSITIVE_INFINITY);
    const now = Date.now();
    for (const [account, until] of this.#restingUntil) {
      if (until + REMEMBERED_MS <= now) this.#restingUntil.delete(account);
    }
    const matching = hasAccounts() ? budgetForMatching(chars) : undefined;
    // Most of that budget would only go to the costly subject's filters again.
    if (matching && this.#restingUntil.size > 0) matching.left = Math.floor(matching.left / 8);
    const allowance = LIMITS.stepsPerSubject + Math.floor(chars * STEPS_PER_CHAR);
    return new Turn(this, partition, matching, allowance);
  }

  isResting({ account }: Receiver): boolean {
    return account !== undefined && (this.#restingUntil.get(account) ?? 0) > Date.now();
  }

  rest(account: string, stepsTaken: number): void {
    this.#restingUntil.set(account, Date.now() + stepsTaken * LIMITS.restMsPerStep);
  }
}

/** The budgets of one turn. The admin has none. */
export class Turn {
  /** For matching all filters together. It is undefined if only the admin has any. */
  readonly matching: StepBudget | undefined;
  readonly #share: FairShare;
  readonly #partition: Dependencies["partition"];
  readonly #allowance: number;
  readonly #budgets = new Map<string, StepBudget>();
  /** The filters that this turn has compiled, each with its latest result. */
  readonly #filters = new Map<FilterEntry, { tree: Filter; seq: number; holds: boolean }>();

  constructor(
    share: FairShare,
    partition: Dependencies["partition"],
    matching: StepBudget | undefined,
    allowance: number,
  ) {
    this.#share = share;
    this.#partition = partition;
    this.matching = matching;
    this.#allowance = allowance;
  }

  /** Whether any subject has used up its budget. */
  get wasCutShort(): boolean {
    return [...this.#budgets.values()].some(({ isSpent }) => isSpent);
  }

  /** Does the work at the expense of the receiver's subject. Undefined if that has nothing left. */
  charge<T>(receiver: Receiver, work: () => T): T | undefined {
    const { account } = receiver;
    if (account === undefined) return work();
    const budget =
      this.#budgets.get(account) ??
      new StepBudget(this.#share.isResting(receiver) ? 0 : this.#allowance);
    this.#budgets.set(account, budget);
    if (budget.isSpent) return undefined;
    const result = budget.complete(work);
    if (budget.isSpent) this.#share.rest(account, this.#allowance - budget.left);
    return result;
  }

  /** Whether the target wants the event. Undefined if its subject has nothing left. */
  decide(target: DeliveryTarget, event: BatchEvent): boolean | undefined {
    const { entry, receiver } = target;
    const known = this.#share.verdicts.get(target);
    if (known?.seq === event.seq && known.entry === entry) return known.isWanted;
    const isWanted = this.charge(
      receiver,
      () =>
        this.#holds(entry, event) &&
        (target.kind !== "backfill" || !matches(target.former, event.value)),
    );
    if (isWanted !== undefined)
      this.#share.verdicts.set(target, { seq: event.seq, entry, isWanted });
    return isWanted;
  }

  #holds(entry: FilterEntry, event: BatchEvent): boolean {
    const known = this.#filters.get(entry);
    if (known?.seq === event.seq) return known.holds;
    if (!known) spend(entry.canonical.length * COMPILING_STEPS_PER_CHAR);
    const tree = known?.tree ?? this.#partition.filterOf(entry);
    const holds = matches(tree, event.value);
    this.#filters.set(entry, { tree, seq: event.seq, holds });
    return holds;
  }
}
