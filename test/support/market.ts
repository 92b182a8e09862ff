import { Random } from "../../harness/random.ts";
import { evaluate } from "../../shared/matcher/index.ts";

const SYMBOLS = ["ACME", "BOLT", "CORE", "DYNA", "ECHO", "FLUX"];

/** Seeded filters and events, some matching many filters, some few and some none. */
export function market(seed) {
  const random = new Random(seed);
  const symbol = () => random.pick(SYMBOLS);
  const forms = [
    () => `symbol = '${symbol()}' AND price < ${random.int(100)}`,
    () => `symbol IN ('${symbol()}', '${symbol()}') AND NOT price BETWEEN 5 AND ${random.int(100)}`,
    () => `price > ${90 + random.int(10)} OR tags[*] = 'hot' AND symbol = '${symbol()}'`,
    () => ({ symbol: [symbol()], price: [{ numeric: [">", random.int(100)] }] }),
  ];
  return {
    filter: () => random.pick(forms)(),
    event: () =>
      random.fraction() < 0.2
        ? { note: "matches nothing" }
        : {
            symbol: symbol(),
            price: random.int(100),
            tags: random.fraction() < 0.1 ? ["hot"] : [],
          },
  };
}

/** Opens sockets and gives each its own filters. */
export async function subscribeMany(stream, source, sockets, filtersEach) {
  const subscribers = [];
  for (let i = 0; i < sockets; i++) {
    const subscriber = { client: await stream.connect(), subscriptions: [] };
    await addFilters(subscriber, source, filtersEach);
    subscribers.push(subscriber);
  }
  return subscribers;
}

export async function addFilters({ client, subscriptions }, source, count) {
  const messages = Array.from({ length: count }, (_, i) => ({
    type: "subscribe",
    id: `s${subscriptions.length + i}`,
    filter: source.filter(),
  }));
  const replies = await client.ask(messages);
  subscriptions.push(...messages.map((message, i) => ({ ...message, cursor: replies[i].cursor })));
}

/** What a socket should have been sent, by the reference evaluator. `log[seq - 1]` is an event. */
export function expected({ subscriptions }, log) {
  return log.flatMap((event, i) => {
    const ids = subscriptions
      .filter(({ filter, cursor }) => i + 1 > cursor && evaluate(filter, event))
      .map(({ id }) => id);
    return ids.length > 0 ? [{ seq: i + 1, ids: ids.sort(), event }] : [];
  });
}

export function received({ client }) {
  return client.events.map(({ seq, ids, event }) => ({ seq, ids: ids.toSorted(), event }));
}
