import type { Random } from "../../../harness/random.ts";
import { LIMITS } from "../../../shared/limits.ts";
import type { RequestOrigin } from "../../../shared/overlay/regions.ts";
import { START } from "../platform/clock.ts";
import { FAULT_RATES, type FaultRates } from "../platform/faults.ts";
import type { Limits } from "../platform/isolate.ts";

/** Short of the quarter of an hour after which a refused alarm waits for the next request. */
const SIEGE_MS = 10 * 60_000;
const ORIGINS: readonly RequestOrigin[] = [
  { continent: "EU", longitude: "2.3" },
  { continent: "NA", longitude: "-122.4" },
  { continent: "OC", longitude: "151.2" },
];

export interface Retention {
  readonly ageMs: number;
  readonly bytes: number;
}

/** Subscribers have the tokens of a few subjects, and so few steps that small events use them up. */
export interface FairShare {
  readonly subjects: number;
  readonly limits: Limits;
}

/** What one seed is about. Faults come a few kinds at a time, since many at once mask each other. */
export interface Plan {
  readonly delivery: "logged" | "direct";
  /** The stream's setting, if it has one. */
  readonly region: string | undefined;
  /** Where requests come from. The platform does not always know. */
  readonly origins: readonly RequestOrigin[];
  readonly faults: FaultRates;
  /** When the faults and the publishing stop. */
  readonly calmAt: number;
  /** Later than the calm in a siege, when refusals go on with no client acting. */
  readonly healedAt: number;
  /** The moments around which everyone acts, so that their actions race. */
  readonly rushes: readonly number[];
  readonly isolates: number;
  readonly publishers: number;
  readonly subscribers: number;
  readonly overlay: "fixed" | "resized" | "self-scaling" | "past 16";
  readonly hasLargeEvents: boolean;
  /** With only narrow filters, routing skips brokers. */
  readonly shareOfWideFilters: number;
  /** The storm lasts long enough for a failing broker to be replaced. */
  readonly isLong: boolean;
  readonly hasCuts: boolean;
  /** Absent for the default, which trims nothing in a run. */
  readonly retention: Retention | undefined;
  /** Absent if every client is the admin, and the limits are the product's. */
  readonly fairShare: FairShare | undefined;
  /** In half of the runs, a few filters are enough to crowd a broker and move to cells. */
  readonly crowding: Limits;
}

export function drawPlan(random: Random): Plan {
  const overlay = random.chance(0.04)
    ? "past 16"
    : random.pick(["fixed", "resized", "resized", "self-scaling"] as const);
  const delivery = overlay !== "past 16" && random.chance(0.15) ? "direct" : "logged";
  const hasLargeEvents = overlay !== "past 16" && random.chance(0.1);
  const isLong = random.chance(0.15);
  const seconds = isLong ? random.int(100, 240) : random.int(5, 70) + (hasLargeEvents ? 50 : 0);
  const calmAt = START + seconds * 1000;
  // A socket that fills up early has the time to be dropped as too slow.
  const lastRush = hasLargeEvents ? calmAt - 40_000 : calmAt;
  return {
    delivery,
    region: random.chance(0.3) ? random.pick(["oc", "weur"]) : undefined,
    origins: random.chance(0.2) ? [{}] : random.shuffled(ORIGINS).slice(random.int(0, 2)),
    faults: drawFaults(random, delivery),
    calmAt,
    healedAt: calmAt + (random.chance(0.08) ? SIEGE_MS : 0),
    rushes: [START, ...random.list(2, 8, () => random.int(START, lastRush)), calmAt - 400],
    isolates: random.int(1, 3),
    publishers: hasLargeEvents ? 2 : random.int(1, 3),
    subscribers: overlay === "past 16" ? 36 : hasLargeEvents ? 4 : random.int(2, 8),
    overlay,
    hasLargeEvents,
    shareOfWideFilters: overlay === "past 16" || hasLargeEvents ? 0.9 : random.pick([0, 0.4]),
    isLong,
    hasCuts: random.chance(0.6),
    retention:
      delivery === "logged" && random.chance(isLong ? 0.4 : 0.2)
        ? drawRetention(random, hasLargeEvents)
        : undefined,
    fairShare: random.chance(0.25) ? drawFairShare(random, hasLargeEvents) : undefined,
    crowding: random.chance(0.5)
      ? { textFiltersBeforeCrowding: random.int(0, 3), selectiveValues: random.int(1, 2) }
      : {},
  };
}

/** Moments before the calm, in order, and most of them in a rush. */
export function drawMoments(random: Random, plan: Plan, min: number, max: number): number[] {
  const moment = (): number =>
    random.chance(0.75)
      ? random.pick(plan.rushes) + random.int(0, random.pick([60, 300, 2500]))
      : random.int(START, plan.calmAt);
  const moments = random.list(min, max, moment).filter((time) => time < plan.calmAt);
  return moments.sort((a, b) => a - b);
}

/** What a client adds to its wait before it tries again. In a siege, it waits for the end. */
export function siegeLeftMs({ calmAt, healedAt }: Plan, now: number): number {
  return now >= calmAt ? Math.max(0, healedAt - now) : 0;
}

function drawFaults(random: Random, delivery: Plan["delivery"]): FaultRates {
  const share = random.pick([0.2, 0.5, 0.9]);
  // The platform runs a call twice only if its method allows that. A direct stream relies on this.
  const canStrike = (kind: string): boolean => delivery === "logged" || kind !== "call repeated";
  const chosen = Object.entries(FAULT_RATES).filter(
    ([kind]) => canStrike(kind) && random.chance(share),
  );
  return Object.fromEntries(
    chosen.map(([kind, rate]) => [kind, rate * random.pick([0.2, 0.5, 1])]),
  );
}

function drawFairShare(random: Random, hasLargeEvents: boolean): FairShare {
  const limits = {
    matchingSteps: random.pick([0, 0, 30]),
    stepsPerSubject: random.pick([1, 1, 300, 2000]),
    // Rests must be long enough for batches and commands to arrive in them.
    restMsPerStep: hasLargeEvents ? LIMITS.restMsPerStep : random.pick([0.002, 0.02, 0.1]),
    // The oracles expect every subscription to be accepted and kept, as the admin's are.
    costPerSubject: Number.MAX_SAFE_INTEGER,
    patternWasteOfToken: LIMITS.patternWaste,
  };
  return { subjects: random.int(1, 3), limits };
}

function drawRetention(random: Random, hasLargeEvents: boolean): Retention {
  return random.chance(0.6)
    ? { ageMs: random.pick([500, 3000, 15_000]), bytes: 2 ** 30 }
    : { ageMs: 86_400_000, bytes: random.int(500, 4000) * (hasLargeEvents ? 1000 : 1) };
}
