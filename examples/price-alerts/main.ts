// Price alerts: a threshold that follows the price down, and an average beside it.
// Run it with `npm run example:price-alerts`. In your own app, import "sluice-pubsub/client".
import { filter, Sluice } from "../../clients/sdk/index.ts";
import { withLocalSluice } from "../local-sluice.ts";

interface Quote {
  readonly symbol: string;
  readonly price: number;
}

const ACME_PRICES = [25, 21, 19.5, 19.8, 19, 17.2, 18, 15.1];

await withLocalSluice(async (url, secret) => {
  const sluice = new Sluice({ url, token: secret });
  const quotes = sluice.stream<Quote>("quotes");
  const symbol = "ACME";

  const alerts = quotes.subscribe({
    filter: filter`symbol = ${symbol} AND price < $limit`,
    params: { limit: 20 },
  });
  const averages = quotes.subscribe({
    filter: filter`symbol = ${symbol}`,
    aggregate: { window: { count: ACME_PRICES.length }, values: { mean: "AVG(price)" } },
  });
  await Promise.all([alerts.ready, averages.ready]);

  const alerting = (async () => {
    let limit = 20;
    for await (const { event } of alerts) {
      // Quotes that were on their way during an update were judged by the limit before it.
      if (event.price >= limit) continue;
      console.log(`${event.symbol} fell below ${limit}, to ${event.price}`);
      limit -= 2;
      if (limit < 16) break;
      await alerts.update({ params: { limit } });
    }
  })();

  for (const price of ACME_PRICES) {
    await quotes.publish([
      { symbol, price },
      { symbol: "GLOBEX", price: price / 2 },
    ]);
  }
  await alerting;

  for await (const { values } of averages) {
    console.log(`The mean of its last ${ACME_PRICES.length} quotes is ${values.mean?.toFixed(1)}`);
    break;
  }
  await sluice.close();
});
