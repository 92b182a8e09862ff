import { evictDurableObject } from "cloudflare:test";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { Stream } from "../../durable-objects/stream/stream.ts";
import { intercept, query, ringUntil, skipTime, subscribed } from "../support/objects.ts";
import { Resuming } from "../support/resuming.ts";
import { range, TestStream, until } from "../support/service.ts";

const DIRECT = { delivery: "direct" };
const linesOf = (events) => events.map((event) => JSON.stringify(event)).join("\n");

/** Hands b1 batches without key lists, and returns its load. */
async function loadAfter(stream, calls, events) {
  const broker = stream.broker();
  const batch = { events: linesOf(events), time: Date.now() };
  await Promise.all(range(1, calls).map(() => broker.deliver(batch)));
  return (await broker.report()).load;
}

/** A broker whose load is its rate, since the other budgets are far off. Its clock stands still. */
async function withSockets(filters) {
  const now = Date.now();
  const clock = vi.spyOn(Date, "now").mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  const scaling = { deliveries: 2000, sockets: 30_000 };
  const stream = await TestStream.create({ ...DIRECT, scaling, brokers: { max: 1 } });
  for (const filter of filters) await stream.connect({ filter });
  return stream;
}

describe("a broker's load", () => {
  it("counts calls that deliver nothing, so that it gets help and hands sockets over", async () => {
    const stream = await TestStream.create({ scaling: { deliveries: 500 }, brokers: { max: 2 } });
    const subscribers = await Promise.all(range(1, 8).map(() => Resuming.start(stream, "n = 1")));
    const publishUnwanted = async () => stream.broker().deliver(await stream.appendOnly([{}]));
    for (const _ of range(1, 40)) await publishUnwanted();
    await ringUntil(stream, async () => {
      await publishUnwanted();
      expect((await stream.column("connections"))[1]).toBeGreaterThan(0);
    });
    const { counters } = await stream.describe();
    expect(counters.delivered).toBe(0);
    const { first } = await stream.publish({ n: 1 });
    for (const one of subscribers) await until(() => expect(one.seqs).toEqual([first]));
  });

  it("counts the events that it examines, and the characters that it parses", async () => {
    const loadOf = async (events) => loadAfter(await withSockets(["n = 1"]), 1, events);
    const bare = await loadOf([{}]);
    expect(await loadOf(range(1, 5000).map(() => ({})))).toBeGreaterThan(3 * bare);
    expect(await loadOf(Array(4).fill({ text: "x".repeat(200_000) }))).toBeGreaterThan(3 * bare);
  });

  it("counts a broadcast's calls for less, since every broker would get them", async () => {
    const broadcast = await withSockets(Array(6).fill("n = 1"));
    const privately = await withSockets(range(1, 6).map((n) => `n = ${n}`));
    const shared = await loadAfter(broadcast, 20, [{ n: 1 }]);
    expect(await loadAfter(privately, 20, [{ n: 1 }])).toBeGreaterThan(2 * shared);
  });

  it("is not reported or stored for one call after a sleep", async () => {
    const { stream, client } = await subscribed("n = 1");
    const loads = () => query(stream.object, "SELECT * FROM loads");
    const before = await loads();
    await evictDurableObject(stream.broker());
    const register = intercept(Stream, stream.name, "register", (call) => call());
    await stream.publish({ n: 1 });
    await until(() => expect(client.seqs).toEqual([1]));
    // An eviction waits for the broker's timers, so a report would have been made by then.
    await evictDurableObject(stream.broker());
    expect(register).not.toHaveBeenCalled();
    expect(await loads()).toEqual(before);
  });

  it("reads the same while a steady rate wavers, and falls when that stops", async () => {
    const stream = await withSockets(["n = 1"]);
    await loadAfter(stream, 50, [{}]);
    const readings = new Set();
    for (const _ of range(1, 10)) readings.add(await loadAfter(stream, 1, [{}]));
    expect(readings.size).toBeLessThanOrEqual(3);
    expect(Math.min(...readings)).toBeGreaterThan(0.1);
    skipTime(120_000);
    expect((await stream.broker().report()).load).toBeLessThan(0.001);
  });
});
