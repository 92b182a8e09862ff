// Starts Sluice, subscribes, publishes a week of real earthquakes and checks every delivery.
import { deepStrictEqual, ok } from "node:assert/strict";
import { SignJWT } from "jose";
import { parse } from "../../shared/filter/compile.ts";
import { matches } from "../../shared/filter/evaluate.ts";
import { withLocalSluice } from "../local-sluice.ts";
import { type Earthquake, loadEarthquakes } from "./data.ts";
import { type Interest, interests } from "./filters.ts";
import { Subscriber } from "./subscriber.ts";

const BROKERS = 4;
const SOCKETS = 50;
const FILTERS_PER_SOCKET = 24;
/** Batch sizes, taken in turn. Single events are where routing can skip brokers. */
const BATCHES = [100, ...Array<number>(40).fill(1)];

const earthquakes = loadEarthquakes();

await withLocalSluice((url, secret) => run(new URL("/v1/streams/earthquakes", url).href, secret));

async function run(stream: string, secret: string): Promise<void> {
  await call(secret, "PUT", stream, { brokers: { min: BROKERS } });
  const token = await new SignJWT({ grants: [{ stream: "earthquakes", subscribe: true }] })
    .setProtectedHeader({ alg: "HS256" })
    .setExpirationTime("10m")
    .sign(new TextEncoder().encode(secret));

  const unassigned = interests(earthquakes, SOCKETS * FILTERS_PER_SOCKET);
  const sockets = new Map<Subscriber, Interest[]>();
  while (unassigned.length > 0) {
    const subscriber = await Subscriber.connect(new URL(`${stream}/subscribe?token=${token}`));
    const own = unassigned.splice(0, FILTERS_PER_SOCKET);
    await subscriber.subscribe(own);
    sockets.set(subscriber, own);
  }

  const unpublished = [...earthquakes];
  for (let turn = 0; unpublished.length > 0; turn++) {
    await call(
      secret,
      "POST",
      `${stream}/events`,
      unpublished.splice(0, BATCHES[turn % BATCHES.length]),
    );
  }

  let checked = 0;
  for (const [subscriber, own] of sockets) {
    await subscriber.sync();
    checked += check(subscriber, own, earthquakes);
  }
  const { overlay, counters } = await call(secret, "GET", stream);
  for (const subscriber of sockets.keys()) subscriber.close();

  console.table(overlay.brokers, ["id", "connections", "subscriptions"]);
  console.log(`Earthquakes published  ${counters.published}`);
  console.log(`Deliveries             ${counters.delivered}`);
  console.log(`Brokers called         ${counters.brokerCalls}`);
  console.log(`Brokers skipped        ${counters.brokersSkipped}`);
  console.log(`Key look-ups           ${counters.keyLookups}`);
  console.log(`Content matches        ${counters.contentMatches}`);
  deepStrictEqual(counters.delivered, checked, "The service counted other deliveries than arrived");
  ok(counters.keyLookups > 0 && counters.contentMatches > 0, "One way of matching went unused");
  console.log(`All ${checked} deliveries agree with the reference evaluator.`);
}

/** Throws unless the socket got exactly its events, whole and in order. Returns how many. */
function check(
  subscriber: Subscriber,
  own: readonly Interest[],
  log: readonly Earthquake[],
): number {
  const filters = own.map(({ filter, params }) => parse(filter, params));
  const expected = log.flatMap((event, i) => {
    const ids = filters.flatMap((filter, id) => (matches(filter, event) ? [`${id}`] : []));
    return ids.length > 0 ? [{ seq: i + 1, ids: ids.sort(), event }] : [];
  });
  const actual = subscriber.received.map(({ seq, ids, event }) => ({
    seq,
    ids: ids.sort(),
    event,
  }));
  deepStrictEqual(actual, expected);
  return actual.length;
}

interface Description {
  readonly overlay: { readonly brokers: readonly object[] };
  readonly counters: Readonly<Record<string, number>> & {
    keyLookups: number;
    contentMatches: number;
  };
}

async function call(
  secret: string,
  method: string,
  url: string,
  body?: object,
): Promise<Description> {
  const headers = { Authorization: `Bearer ${secret}` };
  const response = await fetch(url, { method, headers, body: JSON.stringify(body) });
  if (!response.ok) throw new Error(`${method} ${url}: ${await response.text()}`);
  return (await response.json()) as Description;
}
