import { describe, expect, it } from "vitest";
import { TextFilters } from "../../durable-objects/broker/partition/text/text-filters.ts";
import { times } from "../../harness/random.ts";
import { compile } from "../../shared/filter/compile.ts";
import { brokerWith, textsOf } from "./support/broker.ts";
import { keysFor } from "./support/worker.ts";

const unparsed = () => expect.fail("The event was parsed");

describe("the forest", () => {
  it("counts equal filters, and drops one with its last holder", () => {
    const broker = brokerWith(["a = 1 AND b = 2", "b = 2 and 1 = a"]);
    const [first, second] = broker.subscriptions;
    expect(first.entry).toBe(second.entry);
    broker.unsubscribe(first);
    expect(broker.table()).toEqual(["a = 1 AND b = 2"]);
    broker.unsubscribe(second);
    expect([broker.partition.size, broker.table()]).toEqual([0, []]);
  });

  it("needs no new version for a covered filter", () => {
    const broker = brokerWith(["n > 0"]);
    const saved = broker.export();
    const { entry } = broker.subscribe("n > 5");
    expect([broker.partition.mustWiden, broker.partition.coveredSince(entry)]).toEqual([false, 1]);
    expect(broker.export()).toBe(saved);
    const wider = broker.subscribe("n > -1").entry;
    expect([broker.partition.mustWiden, broker.partition.coveredSince(wider)]).toEqual([
      true,
      1 / 0,
    ]);
  });

  it("lets many wide latecomers take over the roots that they cover", () => {
    const broker = brokerWith(times(100, (i) => `k = ${i} AND n > 5`));
    broker.export();
    for (let i = 0; i < 100; i++) broker.subscribe(`k = ${i}`);
    expect(broker.table()).toEqual(times(100, (i) => `k = ${i}`));
  });

  it("keeps a removed root until the next export, and then exports what it covered", () => {
    const broker = brokerWith(["n BETWEEN 0 AND 99", "n BETWEEN 20 AND 30", "n BETWEEN 10 AND 50"]);
    const { version } = broker.export();
    broker.unsubscribe([...broker.subscriptions][0]);
    const found = broker.partition.lookUp(version, keysFor(broker, { n: 15 }), () => ({ n: 15 }));
    expect(textsOf(found)).toEqual(["n >= 10 AND n <= 50"]);
    expect([broker.partition.mustWiden, broker.partition.canNarrow]).toEqual([false, true]);
    expect(broker.table()).toEqual(["n >= 10 AND n <= 50"]);
  });
});

describe("key lists", () => {
  it("spare the parse where each key is one filter", () => {
    const broker = brokerWith(["a = 1", "b = 1", "c = 1"]);
    const { version } = broker.export();
    const found = broker.partition.lookUp(version, keysFor(broker, { a: 1, b: 1 }), unparsed);
    expect(textsOf(found)).toEqual(["a = 1", "b = 1"]);
  });

  it("are declined if a key was dropped, or the version is unknown", () => {
    const broker = brokerWith(["n > 5"]);
    const { version } = broker.export();
    const keys = keysFor(broker, { n: 9 });
    expect(broker.partition.lookUp(version + 1, keys, unparsed)).toBeUndefined();
    broker.subscribe("n > 0");
    broker.export();
    expect(broker.partition.lookUp(version, keys, unparsed)).toBeUndefined();
  });

  it("are declined for a large group once there is an index", () => {
    const broker = brokerWith(times(50, (i) => `n > ${i}`));
    const { version } = broker.export();
    const lookUp = () =>
      broker.partition.lookUp(version, keysFor(broker, { n: 3 }), () => ({ n: 3 }));
    expect(lookUp()).toHaveLength(3);
    expect(broker.partition.match({ n: 3 })).toHaveLength(3);
    expect(lookUp()).toBeUndefined();
  });

  it("are declined after an advanceVersionPast, until there is a version above it", () => {
    const broker = brokerWith(["a = 1"]);
    const before = broker.export();
    const keys = keysFor(broker, { a: 1 });
    broker.partition.advanceVersionPast(40);
    expect(broker.partition.lookUp(before.version, keys, unparsed)).toBeUndefined();
    expect(broker.export()).toMatchObject({ version: 41, entries: before.entries });
    expect(broker.partition.lookUp(40, keys, unparsed)).toBeUndefined();
    expect(broker.partition.lookUp(41, keys, unparsed)).toHaveLength(1);
  });
});

describe("a broker that wakes", () => {
  it("finds the filters of a root that was split between an old entry and a new one", () => {
    const broker = brokerWith(["n > 0", "k = 1 AND n > 5", "j = 1 AND n > 5", "j = 1 AND n > 6"]);
    broker.export();
    broker.subscribe("k = 1");
    broker.export();
    broker.unsubscribe([...broker.subscriptions][0]);
    const { version } = broker.export();
    broker.restart();
    const event = { k: 1, n: 9 };
    const found = broker.partition.lookUp(version, keysFor(broker, event), () => event);
    expect(textsOf(found)).toEqual(["k = 1", "k = 1 AND n > 5"]);
  });

  it("declines the key lists of older versions, since it may not file each filter as it did", () => {
    const broker = brokerWith(["a = 1"]);
    const { version } = broker.export();
    broker.subscribe("b = 1");
    broker.export();
    expect(broker.partition.lookUp(version, [1], unparsed)).toHaveLength(1);
    broker.restart();
    expect(broker.partition.lookUp(version, [1], unparsed)).toBeUndefined();
  });

  it("notices a removal that it never exported", () => {
    const broker = brokerWith(["a = 1", "a = 2"]);
    broker.export();
    broker.unsubscribe([...broker.subscriptions][0]);
    broker.restart();
    expect(broker.partition.canNarrow).toBe(true);
    expect(broker.table()).toEqual(["a = 2"]);
  });

  it("reads the older format, and gives its routes no meaning", () => {
    const partition = new TextFilters({ version: 7, entries: "[]" });
    const entry = partition.restore("a = 1", 7);
    expect([partition.mustWiden, partition.lookUp(7, [7], unparsed)]).toEqual([true, undefined]);
    expect(partition.export(100)).toMatchObject({ version: 8, entries: '[[8,"a = 1"]]' });
    expect(partition.lookUp(8, [8], unparsed)).toEqual([entry]);
  });

  it("neither trusts nor reuses a key that was never exported", () => {
    const partition = new TextFilters(brokerWith(["a = 1"]).export());
    partition.restore("a = 1", 1);
    partition.restore("b = 1", 2);
    expect([partition.mustWiden, partition.lookUp(1, [1], unparsed)]).toEqual([true, undefined]);
    partition.enter("c = 1", compile("c = 1"));
    expect(partition.export(100).entries).toBe('[[1,"a = 1"],[3,"b = 1"],[4,"c = 1"]]');
  });
});
