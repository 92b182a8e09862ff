import { describe, expect, it } from "vitest";
import { times } from "../../harness/random.ts";
import { StepBudget } from "../../shared/filter/steps.ts";
import { CellTable } from "../../shared/routing/cells/cell-table.ts";
import { Shape } from "../../shared/routing/cells/shape.ts";
import { CellBroker } from "./support/cell-broker.ts";
import { collidingUsers } from "./support/collisions.ts";

function brokerWith(sources, caps?) {
  const broker = new CellBroker(caps);
  for (const source of sources) broker.subscribe(source);
  broker.export();
  return broker;
}

const matching = (broker, event, limit?) =>
  broker.partition
    .match(event, limit)
    .map(({ canonical }) => canonical)
    .sort();

describe("a filter is held", () => {
  it.each([
    ["user = 'a'", 1],
    [{ user: ["a"], team: [1] }, 1],
    ["symbol = 'A' AND price > 5", 1],
    ["tags[*] = 'a'", 1],
    ["path STARTS WITH 'a/'", 1],
    ["symbol IN ('A', 'B', 'C')", 3],
    ["user = 'a' OR team = 1", 2],
  ])("in cells if they say all that it does: %j", (source, cells) => {
    expect(new CellBroker().subscribe(source).entry.cellKeys).toHaveLength(cells);
  });

  it.each(["price > 5", "user = 'a' OR price > 5", `id IN (${times(33, (n) => n)})`, undefined])(
    "as text if it has no equality, or too many values: %s",
    (source) => expect(new CellBroker().subscribe(source).entry.cellKeys).toBeUndefined(),
  );

  it.each([
    (n) => `service = ${n} AND level IN ('error', 'fatal')`,
    (n) => `service = ${n} AND message LIKE '%timeout%'`,
    (n) => `fleet = ${n % 20} AND NEAR(lat, lon, ${n / 10}, 0, 500)`,
    (n) => `type = 'reading' AND sensor BETWEEN ${100 * n} AND ${100 * n + 49}`,
  ])("as text, which is exact, if a cell would say less and there are few: %#", (filterOf) => {
    expect(brokerWith(times(256, filterOf)).partition.counts).toMatchObject({
      cells: 0,
      text: 256,
    });
  });

  it("in a cell that says less once there are many, if their values show the equality to be selective", () => {
    const oneType = brokerWith(times(300, (n) => `type = 'post' AND text CONTAINS 'w${n};'`));
    const manyUsers = brokerWith(times(300, (n) => `user = ${n} AND text CONTAINS 'w'`));
    expect(oneType.partition.counts).toMatchObject({ cells: 0, text: 300 });
    expect(manyUsers.partition.counts).toMatchObject({ cells: 300, text: 0 });
  });

  it("in the cells of a set once there are many, if the equality is not selective", () => {
    const broker = brokerWith(times(300, (n) => `tenant = 1 AND symbol IN (${n}, ${n + 1})`));
    expect([...broker.subscriptions].map(({ entry }) => entry.cellKeys?.length)).toEqual(
      Array(300).fill(2),
    );
  });

  it("in a cell although the broker restarts between all of those subscribes", () => {
    const broker = new CellBroker();
    for (let n = 0; n < 260; n++) {
      broker.subscribe(`user = ${n} AND text CONTAINS 'w'`);
      broker.export();
      broker.restart();
    }
    expect(broker.partition.counts.text).toBe(0);
  });

  it("as text once its cell is crowded, the table is full, or there are too many shapes", () => {
    const cities = times(300, (n) => `city = ${n} AND price BETWEEN 1 AND 2`);
    const crowded = brokerWith([
      ...cities,
      ...times(300, (n) => `city = 'A' AND price BETWEEN ${n} AND ${n}.5`),
    ]);
    const full = brokerWith(
      times(30, (n) => `user = ${n}`),
      { chars: 65_536, cellBytes: 100 },
    );
    const varied = brokerWith(times(40, (n) => `field${n} = 1`));
    expect([crowded, full, varied].map(({ partition }) => partition.counts.cells)).toEqual([
      556, 25, 32,
    ]);
  });

  it("in a cell although prefixes of many lengths came first", () => {
    const broker = brokerWith(times(40, (n) => `path STARTS WITH '${"x".repeat(n)}/'`));
    expect(broker.subscribe("user = 1").entry.cellKeys).toHaveLength(1);
  });

  it("as text if another cell has its key, and neither gets the other's events", () => {
    const [[first, second]] = collidingUsers(1);
    const broker = brokerWith([`user = '${first}'`]);
    expect(matching(broker, { user: second })).toEqual([]);
    broker.restart();
    expect(broker.subscribe(`user = '${second}'`).entry.cellKeys).toBeUndefined();
    for (const user of [first, second])
      expect(matching(broker, { user })).toEqual([`user = '${user}'`]);
  });
});

describe("a change", () => {
  it("has only the cell that a filter adds, however many there are", () => {
    const broker = brokerWith(times(5000, (n) => `user = ${n}`));
    const subscription = broker.subscribe("user = 'new'");
    const [key] = subscription.entry.cellKeys;
    expect(broker.export()).toEqual({
      base: expect.anything(),
      version: 2,
      changedCells: [{ key }],
    });
    broker.unsubscribe(subscription);
    expect(broker.export()).toEqual({ base: expect.anything(), version: 3, droppedCells: [key] });
  });

  it("has bounds that leave out the thresholds themselves, and all that lies between them", () => {
    const broker = brokerWith(["s = 'A' AND p > 20.1"]);
    const { entry } = broker.subscribe("s = 'A' AND p < 10.1");
    const table = new CellTable();
    table.change(broker.export().changedCells, []);
    const passes = (p) => table.hasBounded(entry.cellKeys[0], p, p);
    expect([10.099999999999998, 10.1, 15, 20.1, 20.100000000000005, 1 / 0].map(passes)).toEqual([
      true,
      false,
      false,
      false,
      true,
      true,
    ]);
  });

  it("is not needed for a filter inside its cell's bounds, or for a small move of a padded one", () => {
    const broker = brokerWith(["s = 'A' AND p > 100"]);
    const [first] = broker.subscriptions;
    broker.subscribe("s = 'A' AND p > 150");
    expect(broker.export()).toBeUndefined();
    let moving = broker.subscribe("s = 'A' AND p > 99", true);
    broker.unsubscribe(first);
    expect(broker.export()).toBeDefined();
    for (const threshold of [95, 97, 91]) {
      const next = broker.subscribe(`s = 'A' AND p > ${threshold}`, true);
      expect(broker.partition.coveredSince(next.entry)).toBe(2);
      broker.unsubscribe(moving);
      moving = next;
      expect(broker.export()).toBeUndefined();
    }
  });

  it("leaves the cells alone when a wide filter comes and goes", () => {
    const broker = brokerWith(times(100, (n) => `user = ${n}`));
    const wide = broker.subscribe(undefined);
    expect(Object.keys(broker.export())).toEqual(["base", "version", "addedEntries"]);
    broker.unsubscribe(wide);
    expect(Object.keys(broker.export())).toEqual(["base", "version", "droppedEntries"]);
  });
});

it("leaves a costly condition undecided once the budget has run out", () => {
  const broker = brokerWith(times(300, (n) => `user = ${n} AND text CONTAINS 'w'`));
  const undecided = [];
  const limit = {
    budget: new StepBudget(10),
    onUndecided: ({ canonical }) => undecided.push(canonical),
  };
  expect(matching(broker, { user: 19, text: `${"x".repeat(1000)}w` }, limit)).toEqual([]);
  expect(undecided).toEqual([expect.stringContaining("user = 19")]);
});

it("gives cells the keys that stored subscriptions and tables have", () => {
  const attribute = (name) => ({ steps: [name], isLeaf: false, view: undefined });
  const shape = new Shape([attribute("a"), attribute("b")], attribute("c"));
  expect([shape.text, shape.keyOf(["x", 1]), shape.keyOf([true, null])]).toEqual([
    '[[{"steps":["a"],"isLeaf":false},{"steps":["b"],"isLeaf":false}],{"steps":["c"],"isLeaf":false}]',
    -1066916166,
    -154308417,
  ]);
});
