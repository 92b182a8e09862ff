// An order feed: one stream, of which each customer's token lets them see only their own part.
// Run it with `npm run example:order-feed`. In your own app, import "sluice-pubsub/client".
import { AccessError, Sluice } from "../../clients/sdk/index.ts";
import { withLocalSluice } from "../local-sluice.ts";
import { type Order, Shop } from "./shop.ts";

await withLocalSluice(async (url, secret) => {
  const shop = new Shop(url, secret);
  await shop.record({ customer: "ada", order: 1007, status: "paid" });
  await shop.record({ customer: "bo", order: 1008, status: "paid" });

  // Ada's page. In a browser, `token` would fetch from the shop's server.
  const page = new Sluice({ url, token: () => shop.tokenFor("ada") });
  const orders = page.stream<Order>("orders");
  const feed = orders.subscribe({ since: "1h" });
  await feed.ready;

  for (const status of ["shipped", "delivered"] as const) {
    await shop.record({ customer: "bo", order: 1008, status });
    await shop.record({ customer: "ada", order: 1007, status });
  }
  for await (const { event } of feed) {
    console.log(`ada sees that order ${event.order} is ${event.status}`);
    if (event.status === "delivered") break;
  }

  let found = 0;
  for await (const _ of orders.history({ filter: "customer = 'bo'" })) found++;
  console.log(`ada asks for bo's orders, and finds ${found}`);

  await orders.publish({ customer: "ada", order: 1009, status: "paid" }).catch((error) => {
    if (!(error instanceof AccessError)) throw error;
    console.log(`ada cannot publish: ${error.message}`);
  });
  await page.close();
});
