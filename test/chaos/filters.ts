import { COUNTRIES, CUSTOMERS, customerName, STATUSES, TAGS } from "../../harness/orders.ts";
import type { Random } from "../../harness/random.ts";
import { parse } from "../../shared/filter/compile.ts";
import { matches } from "../../shared/filter/evaluate.ts";

/** So few that most brokers have none, and routing skips them for some batches. */
const MATCH_ALL = 0.005;

/** From one event in thousands to one in ten. Some are equal, and some cover others. */
const KINDS: readonly ((random: Random) => unknown)[] = [
  (random) => `customer = '${customerName(random.int(CUSTOMERS))}'`,
  (random) => `customer STARTS WITH '${customerName(10 + random.int(40))}'`,
  (random) => `total > ${900 + random.int(100)}`,
  (random) => `total * items > ${8000 + random.int(8000)}`,
  (random) => `shipping.country = '${random.pick(COUNTRIES)}' AND total < ${random.int(300)}`,
  (random) => `tags[*] = '${random.pick(TAGS)}' AND status = '${random.pick(STATUSES)}'`,
  (random) => `items = ${15 + random.int(6)} OR (total < 50 AND NOT status = 'paid')`,
  (random) => ({
    shipping: { country: random.sample(COUNTRIES, 2) },
    total: [{ numeric: [">", 100, "<=", 100 + random.int(200)] }],
  }),
];

export function randomFilter(random: Random): unknown {
  return random.chance(MATCH_ALL) ? undefined : random.pick(KINDS)(random);
}

/** The reference evaluator, which shares nothing with the index or with routing. */
export function testOf(filter: unknown, params?: object): (event: unknown) => boolean {
  const tree = parse(filter, params);
  return (event) => matches(tree, event);
}
