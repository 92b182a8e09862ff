import { expect, it, onTestFinished, vi } from "vitest";
import { Broker } from "../../durable-objects/broker/broker.ts";
import { BatchText } from "../../shared/routing/batch-text.ts";
import { deliverToBrokers, Relay } from "../../workers/publishing/relay.ts";
import { range, TestStream, until } from "../support/service.ts";

it("256 brokers run, and each that is interested gets each batch once, with its keys", async () => {
  const stream = await TestStream.create({ brokers: { min: 256, max: 256 } });
  const clients = await Promise.all(
    range(0, 255).map((i) => stream.connect({ filter: `n > ${i}` })),
  );
  await stream.refreshTable();
  const [deliveries, relays] = [
    vi.spyOn(Broker.prototype, "deliver"),
    vi.spyOn(Relay.prototype, "forward"),
  ];
  onTestFinished(() => vi.restoreAllMocks());

  for (const [batch, [interested, relayed]] of [
    [256, 16],
    [40, 3],
    [16, 0],
  ].entries()) {
    deliveries.mockClear();
    relays.mockClear();
    await stream.publish([{ n: 0 }, { n: interested }]);
    const got = () => clients.map(({ seqs }) => seqs.filter((seq) => seq > 2 * batch));
    await until(() =>
      expect(got()).toEqual(clients.map((_, i) => (i < interested ? [2 * batch + 2] : []))),
    );
    await until(() => expect(deliveries).toHaveBeenCalledTimes(interested));
    expect(new Set(deliveries.mock.contexts).size).toBe(interested);
    expect(relays).toHaveBeenCalledTimes(relayed);
    for (const [{ calls }] of relays.mock.calls) expect(calls.length).toBeLessThanOrEqual(16);
  }
  const { overlay, counters } = await stream.describe();
  expect(overlay.brokers.map(({ connections }) => connections)).toEqual(Array(256).fill(1));
  expect(overlay.brokers.at(-1).load).toBeGreaterThanOrEqual(1 / 2000);
  expect(overlay.brokers.reduce((sum, { calls }) => sum + calls, 0)).toBe(312);
  expect(counters).toMatchObject({
    brokerCalls: 312,
    keyLookups: 312,
    contentMatches: 0,
    wastedCalls: 0,
  });
});

it.each([
  ["small", 10],
  ["so large that calls take turns", 4 * 1024 * 1024],
])("brokers that hang keep no other from a batch that is %s", async (_, chars) => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => {
    vi.useRealTimers();
    vi.restoreAllMocks();
  });
  const brokers = range(1, 8).map((n) => `b${n}`);
  const served = [];
  const getByName = (name) => ({
    deliver: async () => (name < "s/b5" ? new Promise(() => {}) : served.push(name)),
  });
  const request = { stream: "s", calls: brokers.map((broker) => ({ broker })) };
  const failed = deliverToBrokers(
    { BROKERS: { getByName } },
    request,
    new BatchText("x".repeat(chars)),
  );
  await vi.advanceTimersByTimeAsync(10_000);
  expect(served).toEqual(["s/b5", "s/b6", "s/b7", "s/b8"]);
  expect(await failed).toEqual(brokers.slice(0, 4));
});
