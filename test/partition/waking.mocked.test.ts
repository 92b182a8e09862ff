/** How many filters a broker compiles after it has lost its memory. */
import { describe, expect, it, vi } from "vitest";
import { times } from "../../harness/random.ts";
import { compileCanonical } from "../../shared/filter/compile.ts";
import { Broker, brokerWith, textsOf } from "./support/broker.ts";
import { keysFor, Worker } from "./support/worker.ts";

vi.mock("../../shared/filter/compile.ts", { spy: true });

function compilationsIn(work: () => void): number {
  vi.mocked(compileCanonical).mockClear();
  work();
  return vi.mocked(compileCanonical).mock.calls.length;
}

describe("the forest", () => {
  it("loses nothing when a root with 10,000 covered filters goes", () => {
    const broker = brokerWith(["n >= 0", ...times(10_000, (i) => `k = ${i % 500} AND n = ${i}`)]);
    expect(broker.table()).toEqual(["n >= 0"]);
    broker.unsubscribe([...broker.subscriptions][0]);
    const worker = new Worker().learn(broker.settle(16_384));
    expect(worker.route({ k: -1, n: 5 })).toBeUndefined();
    expect(compilationsIn(() => broker.restart())).toBe(0);
    const { partition } = broker;
    const lost = [...broker.subscriptions].filter(({ entry }, i) => {
      const event = { k: i % 500, n: i };
      const keys = worker.route(event)?.keys;
      const found =
        keys && (partition.lookUp(worker.version, keys, () => event) ?? partition.match(event));
      return found?.length !== 1 || found[0] !== entry;
    });
    expect(lost).toEqual([]);
  });
});

describe("a broker with 5,000 filters", () => {
  const filterOf = (i: number) => `k = ${i} AND n > ${i % 97}`;
  const sources = times(5000, filterOf);

  it("compiles few in each export after a wide filter has gone", () => {
    const broker = brokerWith(["n > -1", ...sources]);
    broker.settle();
    broker.unsubscribe([...broker.subscriptions][0]);
    const counts: number[] = [];
    while (broker.partition.canNarrow) counts.push(compilationsIn(() => broker.export()));
    expect(Math.max(...counts)).toBeLessThan(300);
    expect(broker.table()).not.toContain("n > -1");

    broker.restart();
    const afterWake = compilationsIn(() => {
      broker.subscribe("other = 1");
      broker.export();
    });
    expect(afterWake).toBeGreaterThan(0);
    expect(afterWake).toBeLessThan(500);
  });

  it("has its index by the time that they have subscribed", () => {
    const { partition } = brokerWith(sources);
    const match = () => expect(textsOf(partition.match({ k: 7, n: 99 }))).toEqual([filterOf(7)]);
    expect(compilationsIn(match)).toBe(0);
  });
});

describe("a broker that wakes", () => {
  it("serves a key list by compiling few filters, though their routes were merged away", () => {
    const broker = new Broker();
    for (let i = 0; i < 1000; i++) {
      broker.subscribe(`k = ${i} AND n > 0`);
      broker.settle(8192);
    }
    const event = { k: 500, n: 1 };
    const keys = keysFor(broker, event);
    const compilations = compilationsIn(() => {
      broker.restart();
      const { partition, saved } = broker;
      expect([partition.mustWiden, partition.canNarrow]).toEqual([false, false]);
      expect(broker.export(8192)).toEqual(saved);
      expect(textsOf(partition.lookUp(saved.version, keys, () => event))).toEqual([
        "k = 500 AND n > 0",
      ]);
    });
    expect(compilations).toBeGreaterThan(0);
    expect(compilations).toBeLessThan(200);
  });
});
