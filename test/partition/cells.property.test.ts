import { describe, expect, it, onTestFinished } from "vitest";
import { KnownTable } from "../../durable-objects/stream/routing/known-table.ts";
import { staleBrokersWanting } from "../../durable-objects/stream/routing/stale-routing.ts";
import { Random, times } from "../../harness/random.ts";
import { matches } from "../../shared/filter/evaluate.ts";
import { LIMITS } from "../../shared/limits.ts";
import { UNUSED, withBroker } from "../../shared/overlay/overlay.ts";
import { DEFAULT_SETTINGS } from "../../shared/protocol/settings.ts";
import { readKeyLists } from "../../shared/routing/key-lists.ts";
import { Router } from "../../shared/routing/router.ts";
import {
  BLANK_TABLE,
  isChange,
  type RoutingUpdate,
  tableCaps,
} from "../../shared/routing/table.ts";
import { CellBroker, type Subscription } from "./support/cell-broker.ts";
import { collidingUsers } from "./support/collisions.ts";
import { FAMILIES, type Family } from "./support/families.ts";

const overlay = withBroker(
  { ...UNUSED, epoch: 1, settings: { ...DEFAULT_SETTINGS, reuseKeys: 10_000 } },
  undefined,
);
const BROKER = overlay.brokers[0].id;
const CAPS = [tableCaps(1), tableCaps(1), { chars: 300, cellBytes: 100 }];
const STEPS = 220;

const USERS = collidingUsers(6).flat();
const NUMBERS = [-Number.MAX_VALUE, -3, -0.1, 0, 0.1, 0.3, 1, 2, 3, 7, 1e21, Number.MAX_VALUE];
const number = (random: Random) => random.pick(NUMBERS);
const symbol = (random: Random) => `S${random.int(0, 19)}`;

const CELL_FAMILIES: Family[] = [
  {
    name: "users whose fingerprints collide",
    filter: (random) =>
      random.either(
        () => `user = '${random.pick(USERS)}'`,
        () => `user = '${random.pick(USERS)}'`,
        () => `user IN ('${random.pick(USERS)}', '${random.pick(USERS)}')`,
        () => `user = '${random.pick(USERS)}' OR team = ${random.int(0, 9)}`,
      ),
    event: (random) => ({ user: random.pick(USERS), team: random.int(0, 29) }),
  },
  {
    name: "thresholds and ranges, on values and on arrays",
    filter(random) {
      const price = random.pick(["price", "price", "price[*]"]);
      const range = random.either(
        () => `${price} ${random.pick(["<", "<=", ">", ">="])} ${number(random)}`,
        () => `${price} BETWEEN ${number(random)} AND ${number(random)}`,
      );
      const rest = random.pick([
        "",
        "",
        " AND venue != 1",
        " AND venue IN (1, 2)",
        " AND venue % 2 = 1",
        " AND note < 'b'",
      ]);
      if (random.chance(0.2))
        return { symbol: [symbol(random)], price: [{ numeric: [">", 0, "<", 3] }] };
      return `${random.pick(["symbol", "symbol", "symbol[*]"])} = '${symbol(random)}' AND ${range}${rest}`;
    },
    event: (random) => ({
      symbol: random.chance(0.8) ? symbol(random) : random.list(0, 25, () => symbol(random)),
      price: random.chance(0.7)
        ? number(random)
        : random.list(0, 3, () => random.pick([...NUMBERS, "1", null])),
      venue: random.int(0, 3),
      note: random.pick(["a", "b", 1]),
    }),
  },
  {
    name: "several arrays, places and parts of strings",
    filter: (random) =>
      random.either(
        () => `a[*] = ${random.int(0, 99)} AND b[*] = ${random.int(0, 99)}`,
        () => `symbol = '${symbol(random)}' AND NEAR(lat, lon, ${random.int(0, 2)}, 0, 150000)`,
        () => `symbol ILIKE '${symbol(random).toLowerCase()}%'`,
        () => `symbol = '${symbol(random)}' AND EXISTS(a[40])`,
      ),
    event: (random) => ({
      a: random.list(0, 70, () => random.int(0, 99)),
      b: random.list(0, 70, () => random.int(0, 99)),
      symbol: symbol(random),
      lat: random.real(-1, 3),
      lon: random.real(-2, 2),
    }),
  },
];

const textsOf = (found: readonly { canonical: string }[]) =>
  found.map(({ canonical }) => canonical).sort();

/**
 * A broker under random churn, the Stream's copy of its table, and Workers whose updates come late, twice,
 * out of order or never.
 */
class Simulation {
  readonly seen = { pairs: 0, inCells: 0, lookUps: 0, stale: 0, changes: 0, restarts: 0 };
  readonly #broker: CellBroker;
  readonly #workers = times(3, () => ({ router: new Router(), inFlight: [] as RoutingUpdate[] }));
  /** The earliest version that was ever said to cover each. That promise must be kept. */
  readonly #promised = new Map<Subscription, number>();
  readonly #random: Random;
  readonly #family: Family;
  readonly #events: object[];
  #stream = new KnownTable(BLANK_TABLE);

  constructor(family: Family, seed: number) {
    this.#random = new Random(seed);
    this.#family = family;
    this.#broker = new CellBroker(CAPS[seed % CAPS.length]);
    this.#events = times(120, () => JSON.parse(JSON.stringify(family.event(this.#random))));
  }

  step(isGrowing: boolean): void {
    const random = this.#random;
    const broker = this.#broker;
    for (let i = random.int(1, 3); i > 0; i--) {
      const held = [...broker.subscriptions];
      if (held.length > 0 && random.chance(isGrowing ? 0.15 : 0.85))
        broker.unsubscribe(random.pick(held));
      else broker.subscribe(this.#family.filter(random), random.chance(0.15));
    }
    if (random.chance(0.02)) broker.partition.resend();
    if (random.chance(0.6)) this.#export();
    for (const one of broker.subscriptions) {
      const since = one.entry ? broker.partition.coveredSince(one.entry) : Number.POSITIVE_INFINITY;
      this.#promised.set(one, Math.min(since, this.#promised.get(one) ?? since));
    }
    if (this.#stream.stamp.version > 0 && random.chance(0.08)) {
      broker.restart();
      this.seen.restarts++;
    }
    for (const [i, worker] of this.#workers.entries()) {
      if (random.chance(1 / 3 ** i)) worker.inFlight.push(this.#updateFor(worker.router));
      for (const update of random.sample(worker.inFlight, Math.min(2, worker.inFlight.length))) {
        worker.router.update(structuredClone(update));
      }
      worker.inFlight = worker.inFlight.slice(-3);
      this.#publish(worker.router, this.#wantedEvent());
    }
  }

  #export(): void {
    const { partition, subscriptions } = this.#broker;
    const update = this.#broker.export();
    if (update && isChange(update)) {
      expect(update.base).toEqual(this.#stream.stamp);
      this.#stream.apply(JSON.parse(JSON.stringify(update)));
      this.seen.changes++;
    } else if (update) this.#stream = new KnownTable(update);
    const { stamp } = this.#stream;
    expect(partition.saved.head.stamp).toEqual(stamp);
    // A restart can lose a cell's removal, and the broker then counts the cell twice if it comes back.
    expect(this.#stream.copy.cells.toBuffer().byteLength - 8).toBeLessThanOrEqual(
      partition.saved.head.cells.bytes,
    );
    const late = [...subscriptions].find(
      ({ entry }) => entry && partition.coveredSince(entry) > stamp.version,
    );
    expect(late).toBeUndefined();
  }

  #updateFor(router: Router): RoutingUpdate {
    const changes = this.#stream.changesSince(router.versions[BROKER])?.changes;
    if (changes) return { overlay, tables: {}, changes: { [BROKER]: changes } };
    return { overlay, tables: { [BROKER]: this.#stream.copy.toTable() } };
  }

  #wantedEvent(): object {
    const wanting = this.#random.pick([...this.#broker.subscriptions]);
    const events = this.#events.slice(this.#random.int(0, this.#events.length - 1));
    return events.find((event) => wanting && matches(wanting.filter, event)) ?? events[0];
  }

  #publish(router: Router, event: object): void {
    const { partition, subscriptions } = this.#broker;
    const wanting = [...subscriptions].filter(({ filter }) => matches(filter, event));
    const coveredBy = (version: number) =>
      wanting.filter((one) => this.#promised.get(one) <= version);
    const text = JSON.stringify(event);
    const routes = router.route([{ value: event, text }]);
    const { versions, chosen } = routes;
    const version = versions[BROKER] ?? -1;
    const owed = coveredBy(version);
    this.seen.pairs += owed.length;
    this.seen.inCells += owed.filter(({ row }) => row?.cellKeys).length;
    if (!chosen.includes(BROKER))
      expect(textsOf(owed), "filters that the Worker missed").toEqual([]);
    if (version < this.#stream.stamp.version) {
      const wanted = staleBrokersWanting(new Map([[BROKER, this.#stream]]), {
        events: text,
        versions,
        chosen,
      });
      const missed = wanted.has(BROKER) ? [] : coveredBy(this.#stream.stamp.version);
      expect(textsOf(missed), "filters that the Stream missed").toEqual([]);
      this.seen.stale++;
    }

    const [keys] = readKeyLists(routes.routeTo(BROKER)?.keys);
    const byKeys = keys && partition.lookUp(version, keys, () => event);
    if (byKeys) this.seen.lookUps++;
    else if (this.#random.chance(0.5)) return;
    const found = (byKeys || partition.match(event)).flatMap(({ holders }) => [...holders]);
    const due = byKeys
      ? wanting.filter((one) => owed.includes(one) || found.includes(one))
      : wanting;
    expect(textsOf(found)).toEqual(textsOf(due));
  }
}

describe("under churn, restarts, and changes that come in any order", () => {
  it.each([...CELL_FAMILIES, ...FAMILIES])("every matching pair is routed, for $name", (family) => {
    const limits = { ...LIMITS };
    onTestFinished(() => void Object.assign(LIMITS, limits));
    const runs = times(3, (seed) => {
      Object.assign(LIMITS, { textFiltersBeforeCrowding: [0, 25, 10][seed], selectiveValues: 5 });
      const simulation = new Simulation(family, seed);
      for (let step = 0; step < STEPS; step++) simulation.step(step % 140 < 80);
      return simulation.seen;
    });
    const counters = ["pairs", "lookUps", "stale", "changes", "restarts"];
    for (const counter of CELL_FAMILIES.includes(family) ? [...counters, "inCells"] : counters) {
      expect(
        runs.reduce((sum, seen) => sum + seen[counter], 0),
        counter,
      ).toBeGreaterThan(10);
    }
  });
});
