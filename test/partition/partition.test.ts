import { describe, expect, it } from "vitest";
import { TextFilters } from "../../durable-objects/broker/partition/text/text-filters.ts";
import { times } from "../../harness/random.ts";
import { compile } from "../../shared/filter/compile.ts";
import { type Broker, brokerWith, changeBetween, textsOf } from "./support/broker.ts";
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

describe("a wide filter over many others", () => {
  const narrow = times(600, (i) => `k = ${i} AND n > 5`);
  const eventFor = (i: number) => ({ k: i, n: 9 });

  /** The wide filter has gone, and one export has moved some of the others. */
  function retiring() {
    const broker = brokerWith(["n > 0", ...narrow]);
    const before = broker.settle();
    // Without its index, the broker would use any key list that it could trust.
    broker.restart();
    const staleKeys = keysFor(broker, eventFor(0));
    broker.unsubscribe([...broker.subscriptions][0]);
    const texts = JSON.parse(broker.export().entries).map(([, text]) => text);
    expect(texts).toEqual(expect.arrayContaining(["n > 0", narrow[0]]));
    expect(texts).not.toContain(narrow.at(-1));
    return { broker, before, staleKeys };
  }

  it("takes them over a few at a time", () => {
    const broker = brokerWith(narrow);
    const before = broker.settle();
    broker.subscribe("n > 0");
    expect(changeBetween(before, broker.export())).toBeLessThan(2048);
    expect(broker.table()).toEqual(["n > 0"]);
  });

  it.each([false, true])("retires over several exports (with a restart: %s)", (restarts) => {
    const { broker } = retiring();
    if (restarts) broker.restart();
    expect([broker.partition.mustWiden, broker.partition.canNarrow]).toEqual([false, true]);
    expect(broker.table().sort()).toEqual(narrow.toSorted());
  });

  it("covers no new filter while it retires, and leaves that subscribe a small change", () => {
    const { broker } = retiring();
    const before = broker.saved;
    broker.subscribe("n > 7");
    expect(broker.partition.mustWiden).toBe(true);
    expect(changeBetween(before, broker.export())).toBeLessThan(2048);
  });

  it("has its key declined while it retires, and gets another if it comes back", () => {
    const { broker, before, staleKeys } = retiring();
    const lookUp = () => broker.partition.lookUp(before.version, staleKeys, () => eventFor(0));
    expect(lookUp()).toBeUndefined();
    broker.subscribe("n > 0");
    broker.export();
    expect(lookUp()).toBeUndefined();
    expect(broker.table()).toEqual(["n > 0"]);
  });

  describe("that left them in many entries before a restart", () => {
    const pairs = times(600, (i) => `k = ${i % 3} AND m = ${i} AND n > 5`);
    const last = { k: 2, m: 599, n: 9 };

    function woken(): Broker {
      const broker = brokerWith(["n > 0", ...times(3, (k) => `k = ${k} AND n > 1`), ...pairs]);
      broker.settle();
      broker.unsubscribe([...broker.subscriptions][0]);
      expect(broker.table()).toHaveLength(3);
      broker.restart();
      return broker;
    }

    it("loses none when those entries are taken over", () => {
      const broker = woken();
      for (let k = 0; k < 3; k++) broker.subscribe(`k = ${k}`);
      const { version } = broker.settle();
      const lookUp = () => broker.partition.lookUp(version, keysFor(broker, last), () => last);
      expect(textsOf(lookUp())).toContain(pairs[599]);
      broker.restart();
      expect(textsOf(lookUp())).toContain(pairs[599]);
    });

    it("declines an older key list once one has gone to an entry that the list lacks", () => {
      // A search tries only a few exclusions, so `a11 = 1` gets an entry of its own.
      const exclusions = times(12, (i) => `a${i} != 0`);
      const broker = brokerWith(["TRUE", "a0 = 1", "a11 = 1", ...exclusions]);
      broker.settle();
      broker.unsubscribe([...broker.subscriptions][0]);
      const { version } = broker.settle();
      broker.restart();
      const keys = keysFor(broker, { a11: 1 });
      const lookUp = () => broker.partition.lookUp(version, keys, () => ({ a11: 1 }));
      expect(textsOf(lookUp())).toEqual(["a11 != 0", "a11 = 1"]);
      broker.subscribe("z = 1");
      expect(broker.table()).toContain("a11 = 1");
      expect(lookUp()).toBeUndefined();
    });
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

  it("goes on from a released table, whose summaries share a former key", () => {
    const released = {
      version: 2,
      entries:
        '[[2,"id IN (32, 34, 36, 38, 101, 103, 105, 107, 109, 111, 113, 115, 117, 119, 121, 123)"],[3,"id IN (0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30, 125, 127, 129, 131, 133, 135, 137, 139)"]]',
      nextKey: 4,
      groups: [
        [2, "summary", 1],
        [3, "summary", 1],
      ],
      summarized: { filters: 40, maxChars: 300 },
    };
    const partition = new TextFilters(released);
    const entries = times(40, (i) => partition.restore(`id = ${100 * (i % 2) + i}`, 1));
    expect([partition.mustWiden, partition.canNarrow]).toEqual([false, false]);
    expect(partition.export(300)).toBe(released);
    expect(textsOf(partition.lookUp(2, [2], () => ({ id: 101 })))).toEqual(["id = 101"]);
    for (const entry of entries.slice(2)) partition.release(entry);
    while (partition.canNarrow) partition.export(300);
    const table = new Map(JSON.parse(partition.export(300).entries));
    expect([...table.values()].sort()).toEqual(["id = 0", "id = 101"]);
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
