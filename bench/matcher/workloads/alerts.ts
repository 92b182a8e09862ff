/** Traders waiting for a price to move. The symbols that they watch most also trade most. */

import { times } from "../../../harness/random.ts";
import { withScan } from "./baselines.ts";
import type { Conjunction, Predicate } from "./conjunction.ts";
import { EVENT_COUNT, rounded, type WorkloadMaker } from "./workload.ts";

const SYMBOLS = 5000;
const SKEW = 0.8;
const VENUES = ["XAMS", "XASX", "XHKG", "XPAR", "XTSE"];

export const alerts: WorkloadMaker = (random, filters) => {
  const usualPrices = times(SYMBOLS, () => random.real(10, 500));

  function pickStock(): { symbol: string; usualPrice: number } {
    const rank = random.zipf(SYMBOLS, SKEW);
    return { symbol: `S${rank}`, usualPrice: usualPrices[rank]! };
  }

  const conjunctions = times(filters, (): Conjunction => {
    const { symbol, usualPrice } = pickStock();
    const awaitsRise = random.chance(0.5);
    const move = usualPrice * random.real(0.02, 0.32);
    const threshold = rounded(awaitsRise ? usualPrice + move : usualPrice - move, 2);
    const stock: Predicate = ["symbol", "=", symbol];
    const price: Predicate = ["price", awaitsRise ? ">" : "<", threshold];
    if (!random.chance(0.3)) return [stock, price];
    return [stock, price, ["venue", "IN", random.sample(VENUES, 2)]];
  });
  const trades = times(EVENT_COUNT, () => {
    const { symbol, usualPrice } = pickStock();
    const price = rounded(usualPrice * random.real(0.9, 1.1), 2);
    return { symbol, price, venue: random.pick(VENUES), size: 1 + random.int(5000) };
  });
  return withScan(conjunctions, trades);
};
