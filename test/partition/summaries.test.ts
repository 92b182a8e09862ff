import { describe, expect, it } from "vitest";
import { Random, times } from "../../harness/random.ts";
import { Broker, brokerWith, changeBetween } from "./support/broker.ts";
import { Worker } from "./support/worker.ts";

const alerts = (symbols: number) =>
  times(
    symbols * 10,
    (i) => `symbol = 'S${i % symbols}' AND price < ${10 + (i % 7)} AND lot = ${i % 3}`,
  );

describe("summaries", () => {
  it.each([1500, 600, 300])("keep the symbols and a price limit within %i characters", (cap) => {
    const worker = new Worker().learn(brokerWith(alerts(20)).export(cap));
    expect(worker.route({ symbol: "S7", price: 5, lot: 1 })).toBeDefined();
    expect(worker.route({ symbol: "S77", price: 5, lot: 1 })).toBeUndefined();
    expect(worker.route({ symbol: "S7", price: 50, lot: 1 })).toBeUndefined();
  });

  it("join the symbols that have like thresholds, however far apart their names are", () => {
    const limitOf = (i: number) => 100 * (1 + (i % 20)) + i / 100;
    const sources = times(400, (i) => `symbol = 'S${1000 + i}' AND price < ${limitOf(i)}`);
    const worker = new Worker().learn(brokerWith(sources).export(8000));
    const routed = (margin: number) =>
      times(400, (i) => worker.route({ symbol: `S${1000 + i}`, price: limitOf(i) + margin }));
    expect(routed(-1).filter(Boolean)).toHaveLength(400);
    expect(routed(50).filter(Boolean).length).toBeLessThan(20);
  });

  it("put boxes round clusters of places", () => {
    const circles = times(
      200,
      (i) => `NEAR(lat, lon, ${(i % 4) * 20 + i / 1000}, ${(i % 4) * 30}, 50)`,
    );
    const worker = new Worker().learn(brokerWith(circles).export(1000));
    expect(worker.route({ lat: 20.001, lon: 30 })).toBeDefined();
    expect(worker.route({ lat: 30, lon: 45 })).toBeUndefined();
  });

  it("put a network round networks", () => {
    const broker = brokerWith(times(64, (i) => `ip IN CIDR '10.1.${i}.0/24'`));
    expect(broker.table(50)).toEqual(["ip IN CIDR '10.1.0.0/18'"]);
  });

  it("ask for every event only when not even one range fits", () => {
    const sources = times(500, (i) => `id = ${1000 + i}`);
    const worker = new Worker().learn(brokerWith(sources).export(60));
    expect([worker.route({ id: 1499 }), worker.route({ id: 5000 })]).toEqual([
      expect.anything(),
      undefined,
    ]);
    expect(brokerWith(sources).table(10)).toBeNull();
  });

  it("shorten one filter that is longer than the cap", () => {
    const source = `kind = 'order' AND id IN (${times(1000, (i) => 5000 + i)})`;
    expect(brokerWith([source]).table(100)).toEqual([
      "id >= 5000 AND id <= 5999 AND kind = 'order'",
    ]);
  });

  it("leave room, so that few later subscriptions change the table", () => {
    const random = new Random(1);
    const broker = new Broker();
    const versions = times(3000, () => {
      const [x, y] = [random.real(0, 100), random.real(0, 100)];
      broker.subscribe(`x BETWEEN ${x} AND ${x + 1} AND y BETWEEN ${y} AND ${y + 1}`);
      return broker.export(2048).version;
    });
    expect(versions[2999] - versions[1999]).toBeLessThan(50);
  });

  it.each([false, true])("tighten after many removals (with a restart: %s)", (restarts) => {
    const broker = brokerWith(times(400, (i) => `id = ${i}`));
    broker.export(200);
    for (const [i, one] of [...broker.subscriptions].entries())
      if (i % 100) broker.unsubscribe(one);
    if (restarts) broker.restart();
    expect(broker.partition.canNarrow).toBe(true);
    expect(broker.table(200).sort()).toEqual(["id = 0", "id = 100", "id = 200", "id = 300"]);
  });

  it("stay as they are after a few removals", () => {
    const broker = brokerWith(times(400, (i) => `id = ${i}`));
    const saved = broker.export(200);
    for (const [i, one] of [...broker.subscriptions].entries())
      if (i % 4 === 1) broker.unsubscribe(one);
    expect(broker.export(200)).toBe(saved);
  });

  it("come apart when the cap grows", () => {
    const broker = brokerWith(times(100, (i) => `id = ${i}`));
    expect(broker.table(0)).toBeNull();
    expect(broker.table(4096)).toHaveLength(100);
  });
});

describe("a large table", () => {
  const CAP = 32_768;
  const random = new Random(2);
  const boxes = times(2000, () => {
    const [x, y] = [random.int(0, 9999), random.int(0, 9999)];
    return `x BETWEEN ${x} AND ${x + 9} AND y BETWEEN ${y} AND ${y + 9}`;
  });
  const keysOf = ({ saved }: Broker) => JSON.parse(saved.entries).map(([key]) => key);

  it.each([true, false])("changes little with each subscribe (with follow-ups: %s)", (follows) => {
    const broker = new Broker();
    const changes = boxes.slice(0, 1200).map((box) => {
      const before = follows ? broker.settle(CAP) : broker.saved;
      broker.subscribe(box);
      if (broker.partition.mustWiden) broker.export(CAP);
      expect(broker.saved.entries.length).toBeLessThanOrEqual(CAP);
      return changeBetween(before, broker.saved);
    });
    expect(broker.saved.summarized).toBeDefined();
    expect(Math.max(...changes)).toBeLessThan(2048);
  });

  it("merges only a few entries when it overflows before a merge is planned", () => {
    const broker = brokerWith(boxes.slice(0, 500));
    const before = broker.settle();
    broker.subscribe(boxes[500]);
    const after = broker.export(before.entries.length);
    expect(after.entries.length).toBeLessThanOrEqual(before.entries.length);
    expect(changeBetween(before, after)).toBeLessThan(2048);
  });

  it("goes on rebuilding its summaries after a restart", () => {
    const broker = brokerWith(boxes);
    const { nextKey, groups } = broker.settle(CAP);
    const summaries = groups.filter(([, kind]) => kind === "summary").map(([key]) => key);
    const left = () => keysOf(broker).filter((key) => summaries.includes(key));
    for (const one of [...broker.subscriptions].slice(300)) broker.unsubscribe(one);
    while (broker.saved.nextKey === nextKey) broker.export(CAP);
    broker.restart();
    expect(left()).not.toEqual([]);
    expect(broker.table(CAP)).toHaveLength(300);
    expect(left()).toEqual([]);
  });
});

describe("padding", () => {
  it.each([
    ["a threshold", (step) => `symbol = 'A' AND price < ${100 + step}`],
    ["a range", (step) => `ANY bids (@ BETWEEN ${1000 - step} AND ${1040 - step})`],
    ["a viewport", (step) => `WITHIN(lat, lon, 0, ${170 - step / 10}, 5, -175)`],
    ["a circle", (step) => `NEAR(lat, lon, ${50 + step / 10_000}, 8, 500)`],
  ])("keeps %s covered through small moves, and not through a large one", (_, at) => {
    const broker = new Broker();
    let current = broker.subscribe(at(0), true);
    const moveTo = (step: number) => {
      const next = broker.subscribe(at(step), true);
      broker.unsubscribe(current);
      current = next;
      return broker.partition.coveredSince(next.entry);
    };
    const saved = broker.export();
    for (let step = -5; step <= 5; step++) {
      expect(moveTo(step)).toBe(saved.version);
      expect(broker.export()).toEqual(saved);
      if (step === 0) broker.restart();
    }
    expect(moveTo(90)).toBe(Number.POSITIVE_INFINITY);
    expect(broker.table()).toHaveLength(1);
    broker.unsubscribe(current);
    expect(broker.table()).toEqual([]);
  });

  it("is added once the filter that covered a moving one has gone", () => {
    const broker = brokerWith(["price < 200"]);
    broker.export();
    broker.subscribe("price < 100", true);
    broker.unsubscribe([...broker.subscriptions][0]);
    expect(broker.table()).toEqual(["price < 110"]);
  });
});
