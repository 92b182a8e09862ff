/** Ways to ask for a thousandth of a log that is clustered in time. */
import { campaignName, type Order } from "../../harness/orders.ts";
import type { Random } from "../../harness/random.ts";
import type { Sequenced } from "../../harness/receipts.ts";
import type { HistoryQuestion } from "../../harness/stream-api.ts";
import type { Stage } from "../support/stage.ts";

const SHARE = 0.001;
/** While a slice's campaign runs, one order in this many belongs to it. */
const DILUTION = 3;
/** Further than concurrent requests can carry an event from its place. */
const MARGIN = 10_000;

export interface Slice {
  readonly first: Order;
  readonly last: Order;
  readonly campaign: string;
}

export interface Query {
  readonly question: HistoryQuestion;
  readonly owed: readonly Sequenced[];
}

/**
 * Gives each of some stretches of the orders a campaign of its own. The usual campaigns have even
 * numbers, so an odd one sorts among them and no segment's range of strings rules it out.
 */
export function plantSlices(orders: Order[], count: number, random: Random): Slice[] {
  const size = SHARE * orders.length;
  const spacing = Math.floor(orders.length / count);
  return Array.from({ length: count }, (_, i) => {
    const start = i * spacing + MARGIN + random.int(spacing - 2 * MARGIN);
    const campaign = campaignName(301 + 2 * i);
    for (let at = start; at < start + DILUTION * size; at += DILUTION) {
      orders[at] = { ...orders[at]!, campaign };
    }
    return { first: orders[start]!, last: orders[start + size - 1]!, campaign };
  });
}

export const QUERIES: Readonly<Record<string, (stage: Stage, slice: Slice) => Promise<Query>>> = {
  "since and until": byTime,
  "a numeric range": async (stage, { first, last }) =>
    byFilter(stage, `placedAt BETWEEN ${first.placedAt} AND ${last.placedAt}`),
  "a string among others": async (stage, { campaign }) =>
    byFilter(stage, `campaign = '${campaign}'`),
};

function byFilter({ publisher }: Stage, filter: string): Query {
  return { question: { filter }, owed: publisher.matching(filter) };
}

/** Only the service knows the events' times, so they are read first, with the slice's surroundings. */
async function byTime({ api, publisher }: Stage, { first, last }: Slice): Promise<Query> {
  const filter = `id BETWEEN ${first.id - MARGIN} AND ${last.id + MARGIN}`;
  const around = await api.history({ filter });
  const timeAt = new Map(around.map(({ seq, time }) => [seq, time]));
  const [since, until] = [timeAt.get(first.id)!, timeAt.get(last.id)! + 1];
  const isInside = ({ seq }: Sequenced): boolean =>
    timeAt.get(seq)! >= since && timeAt.get(seq)! < until;
  return { question: { since, until }, owed: publisher.matching(filter).filter(isInside) };
}
