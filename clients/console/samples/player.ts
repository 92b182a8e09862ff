/** Plays sample events, and only ever into the sample stream. */
import type { Sluice } from "../../sdk/index.ts";
import { type AdminApi, codeOf } from "../api.ts";
import { SAMPLE_STREAM, SUBSCRIBER_FILTERS, sampleEvent } from "./shop.ts";

const INITIAL_EVENTS = 40;
const BATCHES_PER_SECOND = 10;
const BROKERS = 4;

export interface PlayOptions {
  /** Makes a client with a socket of its own. */
  readonly connect: () => Sluice;
  readonly eventsPerSecond: () => number;
  /** Called once the stream has its first events. */
  readonly onStart: () => void;
  readonly signal: AbortSignal;
}

/** A sample stream that is still empty gets several brokers, so that there is routing to see. */
export async function prepareSamples(admin: AdminApi): Promise<void> {
  try {
    const { counters, config } = await admin.statistics(SAMPLE_STREAM);
    if (counters.published > 0 || config.brokers.min > 1) return;
  } catch (error) {
    if (codeOf(error) !== "not_found") throw error;
  }
  await admin.setMinBrokers(SAMPLE_STREAM, BROKERS);
}

export async function playSamples({
  connect,
  eventsPerSecond,
  onStart,
  signal,
}: PlayOptions): Promise<void> {
  const publisher = connect();
  const clients = [publisher];
  const publish = (length: number): Promise<unknown> =>
    publisher.stream<object>(SAMPLE_STREAM).publish(Array.from({ length }, sampleEvent));
  try {
    await publish(INITIAL_EVENTS);
    if (signal.aborted) return;
    onStart();
    clients.push(...SUBSCRIBER_FILTERS.map((filter) => listen(connect(), filter)));
    for (let last = performance.now(); ; ) {
      const rate = eventsPerSecond();
      await sleepUntil(last + 1000 / Math.min(rate, BATCHES_PER_SECOND));
      if (signal.aborted) return;
      // A slow answer makes the next batch larger, up to a second's worth.
      const seconds = Math.min(1, (performance.now() - last) / 1000);
      last = performance.now();
      await publish(Math.round(rate * seconds));
    }
  } finally {
    for (const client of clients) client.close();
  }
}

function sleepUntil(time: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, time - performance.now()));
}

/** The subscription only gives a broker a filter to route by, so its failure is ignored. */
function listen(client: Sluice, filter: string): Sluice {
  const discard = async (): Promise<void> => {
    for await (const _ of client.stream(SAMPLE_STREAM).subscribe({ filter }));
  };
  discard().catch(() => {});
  return client;
}
