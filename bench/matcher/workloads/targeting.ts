/** Audiences for advertisements. Each attribute has few values, so no one predicate is selective. */

import { type Random, times } from "../../../harness/random.ts";
import { withScan } from "./baselines.ts";
import type { Predicate } from "./conjunction.ts";
import { EVENT_COUNT, type WorkloadMaker } from "./workload.ts";

interface Trait {
  readonly attribute: string;
  readonly values: readonly string[];
}

const TRAITS = [6, 8, 10, 12, 12, 16, 20, 24].map(
  (size, position): Trait => ({ attribute: `t${position}`, values: times(size, (i) => `v${i}`) }),
);
const PREDICATES_PER_FILTER = 4;
const SHARE_OF_SETS = 1 / 4;

export const targeting: WorkloadMaker = (random, filters) => {
  const audiences = times(filters, () =>
    random.sample(TRAITS, PREDICATES_PER_FILTER).map((trait) => predicateOn(random, trait)),
  );
  const visitors = times(EVENT_COUNT, () =>
    Object.fromEntries(TRAITS.map(({ attribute, values }) => [attribute, random.pick(values)])),
  );
  return withScan(audiences, visitors);
};

function predicateOn(random: Random, { attribute, values }: Trait): Predicate {
  if (random.chance(SHARE_OF_SETS)) return [attribute, "IN", random.sample(values, 2)];
  return [attribute, "=", random.pick(values)];
}
