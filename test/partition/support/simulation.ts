import { expect } from "vitest";
import { Random, times } from "../../../harness/random.ts";
import { compile } from "../../../shared/filter/compile.ts";
import { matches } from "../../../shared/filter/evaluate.ts";
import { Broker, MAX_FOLLOW_UPS, type Subscription, textsOf } from "./broker.ts";
import type { Family } from "./families.ts";
import { Worker } from "./worker.ts";

const CAPS = [0, 30, 150, 600, 2500, Number.POSITIVE_INFINITY];
const STEPS = 160;

/** A broker under random churn, beside Workers that each last heard of its table at some time. */
class Simulation {
  readonly seen = {
    pairs: 0,
    lookUps: 0,
    olderLookUps: 0,
    restarts: 0,
    unfinishedExports: 0,
    unfinishedLookUps: 0,
    unfinishedOlderLookUps: 0,
    unfinishedRestarts: 0,
  };
  readonly #broker = new Broker();
  readonly #workers = times(3, () => new Worker());
  readonly #meanings = new Map<number, string>();
  /** The earliest version that was ever said to cover each. That promise must be kept. */
  readonly #promised = new Map<Subscription, number>();
  readonly #random: Random;
  readonly #family: Family;
  readonly #events: object[];
  readonly #cap: number;
  #wide: Subscription | undefined;
  /** The latest export left work for a follow-up. */
  #isUnfinished = false;

  constructor(family: Family, cap: number, seed: number) {
    this.#random = new Random(seed);
    this.#family = family;
    this.#events = times(120, () => family.event(this.#random));
    this.#cap = cap;
  }

  step(isGrowing: boolean): void {
    const random = this.#random;
    const broker = this.#broker;
    for (let i = random.int(1, 3); i > 0; i--) {
      const held = [...broker.subscriptions];
      if (held.length > 0 && random.chance(isGrowing ? 0.15 : 0.85)) {
        broker.unsubscribe(random.pick(held));
      } else broker.subscribe(this.#newSource(), random.chance(0.15));
    }
    if (random.chance(this.#wide ? 0.3 : 0.05)) this.#toggleWide();
    if (random.chance(0.5)) this.#export();
    for (const one of broker.subscriptions) {
      const since = broker.partition.coveredSince(one.entry);
      this.#promised.set(one, Math.min(since, this.#promised.get(one) ?? since));
    }
    if (random.chance(this.#isUnfinished ? 0.2 : 0.08)) {
      broker.restart();
      this.seen.restarts++;
      if (this.#isUnfinished) this.seen.unfinishedRestarts++;
    }
    for (let events = this.#isUnfinished ? 4 : 1; events > 0; events--)
      for (const worker of this.#workers) this.#publish(worker, this.#wantedEvent());
  }

  /** It is often the same filter, so that it comes back while its old entry is still retiring. */
  #toggleWide(): void {
    const broker = this.#broker;
    if (this.#wide) {
      broker.unsubscribe(this.#wide);
      this.#wide = undefined;
      return;
    }
    const some = [...broker.subscriptions].slice(0, 12).map(({ canonical }) => `(${canonical})`);
    const isUnion = some.length > 0 && some.join().length < 1000 && this.#random.chance(0.5);
    this.#wide = broker.subscribe(isUnion ? some.join(" OR ") : "TRUE");
  }

  /** One that matches most events would cover the rest, and leave nothing to test. */
  #newSource(): unknown {
    const source = this.#family.filter(this.#random);
    const trial = compile(source);
    const isBroad = this.#events.slice(0, 8).filter((event) => matches(trial, event)).length > 3;
    return isBroad && this.#random.chance(0.95) ? this.#newSource() : source;
  }

  #wantedEvent(): object {
    const wanting = this.#random.pick([...this.#broker.subscriptions]);
    const events = this.#events.slice(this.#random.int(0, this.#events.length - 1));
    return events.find((event) => wanting && matches(wanting.filter, event)) ?? events[0];
  }

  #export(): void {
    const { partition } = this.#broker;
    const cap = this.#random.chance(0.03) ? this.#random.pick(CAPS) : this.#cap;
    const followUps = this.#random.chance(0.15) ? MAX_FOLLOW_UPS : this.#random.int(0, 2);
    this.#exportOnce(cap);
    for (let i = 0; i < followUps && partition.canNarrow; i++) this.#exportOnce(cap);
    if (followUps === MAX_FOLLOW_UPS) expect(partition.canNarrow).toBe(false);
    this.#isUnfinished = partition.canNarrow;
    if (this.#isUnfinished) this.seen.unfinishedExports++;
    else expect(partition.export(cap)).toBe(this.#broker.saved);
  }

  #exportOnce(cap: number): void {
    const broker = this.#broker;
    const before = broker.saved;
    const saved = broker.export(cap);
    expect(saved.entries.length).toBeLessThanOrEqual(Math.max(cap, "null".length));
    expect(saved.version).toBeGreaterThanOrEqual(before.version);
    if (saved.version === before.version) expect(saved.entries).toBe(before.entries);
    expect(broker.partition.mustWiden).toBe(false);
    for (const [key, text] of JSON.parse(saved.entries) ?? []) {
      if ((this.#meanings.get(key) ?? text) !== text) expect.fail(`Key ${key} changed its meaning`);
      this.#meanings.set(key, text);
    }
    const late = [...broker.subscriptions].find(
      ({ entry }) => broker.partition.coveredSince(entry) > saved.version,
    );
    expect(late).toBeUndefined();
    for (const [i, worker] of this.#workers.entries()) {
      if (this.#random.chance(1 / 3 ** i)) worker.learn(saved);
    }
  }

  #publish(worker: Worker, event: object): void {
    const { partition, subscriptions, saved } = this.#broker;
    const wanting = [...subscriptions].filter(({ filter }) => matches(filter, event));
    const matching = [...new Set(wanting.map(({ entry }) => entry))];
    const covered = wanting.filter((one) => this.#promised.get(one) <= worker.version);
    const owed = covered.map(({ entry }) => entry);
    const call = worker.route(event);
    this.seen.pairs += owed.length;
    if (!call) {
      expect(textsOf(owed), "filters whose event was not routed").toEqual([]);
      return;
    }
    const found = call.keys && partition.lookUp(worker.version, call.keys, () => event);
    if (!found) {
      // Asking every time would leave no broker without its index.
      if (this.#random.chance(0.3))
        expect(textsOf(partition.match(event))).toEqual(textsOf(matching));
      return;
    }
    const isLatest = worker.version === saved.version;
    this.seen[isLatest ? "lookUps" : "olderLookUps"]++;
    if (this.#isUnfinished) this.seen[isLatest ? "unfinishedLookUps" : "unfinishedOlderLookUps"]++;
    const due = matching.filter((entry) => owed.includes(entry) || found.includes(entry));
    expect(textsOf(found)).toEqual(textsOf(due));
  }
}

/** Runs one simulation for each cap, and returns how often each situation came up. */
export function simulate(family: Family, firstSeed = 0): Record<string, number> {
  const totals: Record<string, number> = {};
  for (const [i, cap] of CAPS.entries()) {
    const simulation = new Simulation(family, cap, firstSeed + i);
    for (let step = 0; step < STEPS; step++) simulation.step(step % 110 < 60);
    for (const [name, count] of Object.entries(simulation.seen))
      totals[name] = (totals[name] ?? 0) + count;
  }
  return totals;
}
