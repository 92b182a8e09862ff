import { describe, expect, it } from "vitest";
import { filter, InvalidFilterError } from "../../../clients/sdk/index.ts";
import { Random } from "../../../harness/random.ts";
import {
  gated,
  numbered,
  range,
  seqs,
  statusLog,
  take,
  until,
  useService,
} from "./support/scene.ts";
import { tapSockets } from "./support/wire.ts";

const scene = useService();

const below = (limit, more = {}) => ({ filter: "n < $limit", params: { limit }, ...more });
const values = (items) => items.map(({ event }) => event.n);

describe("update", () => {
  it("merges a burst into one message, with the latest of each param", async () => {
    const wire = tapSockets();
    const { stream } = scene();
    const params = { low: 0, high: 0 };
    const subscription = stream.subscribe({ filter: "n BETWEEN $low AND $high", params });
    await subscription.ready;
    const updates = range(1, 500).map((high) => subscription.update({ params: { high } }));
    updates.push(subscription.update({ params: { low: 499 } }));
    expect(await Promise.all(updates)).toEqual(Array(501).fill({ cursor: 0 }));
    expect(wire.sent("update")).toMatchObject([{ params: { low: 499, high: 500 } }]);
    await stream.publish([...numbered(498, 501), { n: 499 }]);
    expect(values(await take(subscription, 3))).toEqual([499, 500, 499]);
  });

  it("leaves the old version standing when refused, also after a lost socket", async () => {
    const wire = tapSockets();
    const { stream } = scene();
    const subscription = stream.subscribe(below(2));
    await expect(subscription.update({ filter: "n <" })).rejects.toBeInstanceOf(InvalidFilterError);
    await expect(subscription.update({ param: {} })).rejects.toThrow("param");
    wire.cutOnceAt(({ type }) => type === "error");
    await expect(subscription.update({ filter: "n >" })).rejects.toBeInstanceOf(InvalidFilterError);
    await stream.publish([{ n: 5 }, { n: 1 }]);
    expect(values(await take(subscription, 1))).toEqual([1]);
    expect(wire.sockets).toHaveLength(2);
  });

  it("resumes with the latest version, when one was in flight and one made offline", async () => {
    const wire = tapSockets();
    const { service, open, stream } = scene();
    const gate = gated(service.secret);
    const { onStatus, seen } = statusLog();
    const subscription = open({ token: gate.token }).subscribe({
      filter: filter`n = ${1}`,
      onStatus,
    });
    await subscription.ready;
    gate.shut();
    wire.cutOnceAt(({ type }) => type === "updated");
    const inFlight = subscription.update({
      filter: filter`n > ${1} AND n < $limit`,
      params: { limit: 3 },
    });
    await seen("reconnecting");
    const offline = subscription.update({ params: { limit: 4 } });
    await stream.publish([...numbered(1, 4), { n: 2 }]);
    gate.open();
    expect(await Promise.all([inFlight, offline])).toEqual([{ cursor: 0 }, { cursor: 0 }]);
    expect(values(await take(subscription, 3))).toEqual([2, 3, 2]);
  });

  it("can be awaited by a loop whose buffer is full", async () => {
    const { stream } = scene();
    await stream.publish(numbered(1, 50));
    const { onStatus, seen } = statusLog();
    const subscription = stream.subscribe({ after: 0, bufferBytes: 300, onStatus });
    await seen("paused");
    const { cursor } = await subscription.update({ filter: "n > 48" });
    expect(cursor).toBeLessThan(10);
    expect(seqs(await take(subscription, cursor + 2))).toEqual([...range(1, cursor), 49, 50]);
  });

  it("rejects once the subscription is closed", async () => {
    const subscription = scene().stream.subscribe();
    const before = subscription.update(below(1));
    subscription.close();
    await expect(before).rejects.toMatchObject({ code: "closed" });
    await expect(subscription.update(below(2))).rejects.toMatchObject({ code: "closed" });
  });
});

describe("replay", () => {
  it("that a pause has interrupted is finished though until has passed", async () => {
    const { stream } = scene();
    await stream.publish(numbered(1, 100));
    const { onStatus, seen } = statusLog();
    const subscription = stream.subscribe(below(0, { until: "+3s", bufferBytes: 3000, onStatus }));
    const endsAt = Date.now() + 3000;
    await subscription.update({ params: { limit: 1000 }, replay: true });
    await seen("paused");
    await until(() => Date.now() > endsAt);
    expect(seqs(await Array.fromAsync(subscription))).toEqual(range(1, 100));
  });

  it.each([
    ["undisturbed", () => false, {}],
    ["when the socket drops before the update is answered", (m) => m.type === "updated", {}],
    ["when the socket drops in the middle", (m) => m.replayed && m.seq === 30, {}],
    ["when the socket drops just before its end", (m) => m.type === "replayed", {}],
    ["when it overfills the buffer", () => false, { bufferBytes: 1500 }],
  ])("gives each older event once, %s", async (_, cutsAt, options) => {
    const wire = tapSockets();
    const { stream } = scene();
    await stream.publish({ n: 20 }, { ttl: "1ms" });
    await stream.publish(numbered(2, 100));
    const { onStatus, seen } = statusLog();
    const subscription = stream.subscribe(below(10, { onStatus, ...options }));
    await subscription.ready;
    wire.cutOnceAt(cutsAt);
    expect(await subscription.update(below(60, { replay: true }))).toEqual({ cursor: 100 });
    await stream.publish([{ n: 5 }, { n: 50 }, { n: 70 }]);
    await subscription.update(below(80, { replay: true }));
    const items = await take(subscription, 73);
    await seen("replayed", 2);
    await stream.publish({ n: 0 });
    items.push(...(await take(subscription, 1)));

    expect(seqs(items).sort((a, b) => a - b)).toEqual([...range(10, 79), ...range(101, 104)]);
    expect(items.filter(({ seq, replayed }) => seq <= 100 && !replayed)).toEqual([]);
  });
});

it.each([1, 2, 3])(
  "gives exactly what the switch points imply, in turmoil (seed %i)",
  async (seed) => {
    const wire = tapSockets();
    const random = new Random(seed);
    const { stream } = scene();
    const band = (low) => ({ params: { low, high: low + 4 } });
    const { onStatus, seen } = statusLog();
    const subscription = stream.subscribe({
      filter: "n >= $low AND n < $high",
      ...band(0),
      bufferBytes: 2500,
      onStatus,
    });
    await subscription.ready;
    let cuts = 0;
    wire.cutsAt = () => random.int(30) === 0 && cuts++ < 4;
    const log = [];
    const items = [];
    const moves = [{ low: 0, cursor: 0 }];
    for (let turn = 0; turn < 15; turn++) {
      const events = range(1, 20).map(() => ({ n: random.int(10) }));
      const move = { low: random.int(7), replay: turn % 3 === 1 };
      log.push(...events);
      const publishing = stream.publish(events);
      if (turn % 2 === 0) await publishing;
      const updating = subscription.update({ ...band(move.low), replay: move.replay });
      moves.push({ ...move, ...(await updating) });
      await publishing;
      if (turn === 7)
        void (async () => {
          for await (const item of subscription) items.push(item);
        })();
    }
    const last = { n: moves.at(-1).low };
    await stream.publish(last);
    log.push(last);
    await seen("replayed", 5);
    await until(() => items.some(({ seq }) => seq === log.length));

    const fits = ({ low }, seq) => log[seq - 1].n >= low && log[seq - 1].n < low + 4;
    const judge = (seq) => moves.findLast(({ cursor }) => cursor < seq);
    const missed = (move, i) =>
      range(1, move.replay ? move.cursor : 0).filter(
        (seq) => fits(move, seq) && !fits(moves[i - 1], seq),
      );
    expect(seqs(items.filter(({ replayed }) => !replayed))).toEqual(
      range(1, log.length).filter((seq) => fits(judge(seq), seq)),
    );
    expect(seqs(items.filter(({ replayed }) => replayed))).toEqual(moves.flatMap(missed));
    expect(cuts).toBeGreaterThan(0);
  },
);

describe("aggregates and patterns", () => {
  const aggregate = {
    window: { count: 3, slide: 1 },
    groupBy: ["kind"],
    values: { sum: "SUM(n)" },
  };
  const pattern = {
    within: "1h",
    all: [
      { as: "low", filter: filter`n <= ${4}` },
      { as: "high", filter: filter`n > ${8} AND kind = $low.kind` },
    ],
  };
  const events = range(1, 12).map((n) => ({ n, kind: n % 2 }));
  const sums = range(5, 12).map((n) => ({ group: { kind: n % 2 }, values: { sum: 3 * n - 6 } }));
  const pairs = ({ events: { low, high } }) => `${low.event.n}-${high.event.n}`;

  it.each([0, 1, 4, 7])("resume exactly when the socket drops at result %i", async (at) => {
    const wire = tapSockets();
    const { stream } = scene();
    await stream.publish(events);
    const cutAtResult = () => {
      let results = 0;
      wire.cutOnceAt(({ type }) => type === "result" && results++ === at);
    };
    cutAtResult();
    expect(await take(stream.subscribe({ aggregate, since: "1h" }), 8)).toMatchObject(sums);
    cutAtResult();
    const matches = await take(stream.subscribe({ pattern, after: 0 }), 8);
    expect(matches.map(pairs).sort().join(" ")).toBe("1-11 1-9 2-10 2-12 3-11 3-9 4-10 4-12");
    expect(wire.sockets).toHaveLength(3);
  });

  it("pause for a slow loop, and go on from a result's resume in another client", async () => {
    const { open, stream } = scene();
    await stream.publish(events);
    const { onStatus, seen } = statusLog();
    const slow = stream.subscribe({ aggregate, after: 0, bufferBytes: 0, onStatus });
    await seen("paused");
    const first = await take(slow, 4);
    const rest = await take(open().subscribe({ aggregate, resume: first[3].resume }), 4);
    expect([...first, ...rest]).toMatchObject(sums);
    await expect(slow.update(below(1))).rejects.toMatchObject({ code: "unsupported" });
  });
});

describe("a service that is killed and restarted", () => {
  it("leaves loops with every event and every window once, and publishers with one copy", async () => {
    const { service, open, sign } = scene();
    const stream = open({ token: () => sign() });
    const { onStatus, of } = statusLog();
    const evens = stream.subscribe({ filter: "n % 2 = 0", onStatus });
    const aggregate = { window: { count: 70 }, values: { sum: "SUM(n)" } };
    const windows = stream.subscribe({ aggregate });
    await Promise.all([evens.ready, windows.ready]);
    const total = 2100;
    const seen = [];
    const reading = (async () => {
      for await (const { event } of evens) if (seen.push(event.n) === total / 2) break;
    })();

    for (let from = 0; from < total; from += 700) {
      const publishing = (async () => {
        for (let n = from; n < from + 700; n += 25) await stream.publish(numbered(n + 1, n + 25));
      })();
      await until(() => seen.at(-1) > from + 50);
      await Promise.all([service.killAndRestart(), publishing]);
    }
    await reading;

    expect(seen).toEqual(range(1, total / 2).map((n) => 2 * n));
    const sums = (await take(windows, 30)).map(({ values }) => values.sum);
    expect(sums).toEqual(range(0, 29).map((i) => 4900 * i + 2485));
    expect(values(await Array.fromAsync(stream.history()))).toEqual(range(1, total));
    expect(of("reconnecting").length).toBeGreaterThanOrEqual(2);
  });
});
