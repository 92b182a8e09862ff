/** What callers hand to the library, and what they put its objects in. */
import { describe, expect, it } from "vitest";
import { filter, Sluice } from "../../../clients/sdk/index.ts";
import { numbered, seqs, take, useService } from "./support/scene.ts";

const scene = useService();

const stored = async (stream, options?) =>
  (await Array.fromAsync(stream.history(options))).map(({ event }) => event);

class Hidden {
  readonly #n = 1;
  get n() {
    return this.#n;
  }
}

class Point {
  x = 1;
}

/** A data class whose optional fields are all unset. */
class Blank extends class {} {}

class Sealed {
  // biome-ignore lint/correctness/noUnusedPrivateClassMembers: It is content that cannot be read.
  readonly #n = 1;
}

describe("a request", () => {
  const circular = { a: {} };
  circular.a = circular;

  it.each([
    [filter`a = ${99}`, "options, not an instance of FilterTemplate"],
    ["a = 99", "options, not a string"],
    [(e) => e.a === 99, "options, not a function"],
    [Promise.resolve({}), "options, not an instance of Promise"],
    [[], "options, not an instance of Array"],
    [null, "options, not null"],
    [{ filter: (e) => e.a === 99 }, "filter is a function"],
    [{ filter: Symbol() }, "filter is a symbol"],
    [{ filter: new Map([["a", [1]]]) }, "filter is an instance of Map"],
    [{ filter: { a: [1], b: (b) => b > 5 } }, "filter.b is a function"],
    [{ filter: { a: [1], b: { c: /x/ } } }, "filter.b.c is an instance of RegExp"],
    [{ filter: { a: [1], b: filter`c = 1` } }, "filter.b is an instance of FilterTemplate"],
    [{ filter: { a: [1, Number.NaN] } }, "filter.a[1] is NaN"],
    [{ filter: { a: Array(1) } }, "filter.a[0] is undefined"],
    [{ filter: { a: [new Date("never")] } }, "filter.a[0] is an instance of Date with no value"],
    [{ filter: { a: [1], [Symbol("or")]: [] } }, "filter has the key Symbol(or)"],
    [{ filter: Object.assign(Object.create({ b: [2] }), { a: [1] }) }, "filter inherits b"],
    [{ filter: { toJSON() {} } }, "filter is undefined"],
    [{ filter: circular }, "circular"],
    [{ params: { a: 1n } }, "params.a is a bigint"],
    [{ params: { a: Number.POSITIVE_INFINITY } }, "params.a is Infinity"],
    [{ filter: "a = $a", params: { a: undefined } }, "params.a is undefined"],
    [{ params: { a: new Set([1]) } }, "params.a is an instance of Set"],
    [{ params: new Hidden() }, "params inherits n"],
    [{ params: "a" }, "params is a string"],
  ])("refuses %o in subscribe, history and update", async (options, cause) => {
    const { stream } = scene();
    expect(() => stream.subscribe(options)).toThrow(cause);
    await expect(stream.history(options).next()).rejects.toThrow(cause);
    await expect(stream.subscribe().update(options)).rejects.toThrow(cause);
  });

  const window = { count: 2 };
  it.each([
    [{ select: (e) => e.a }, "select is a function"],
    [{ after: () => 3 }, "after is a function"],
    [{ type: "order" }, "no option type"],
    [{ id: 7 }, "no option id"],
    [{ aggregate: { window, values: { n: () => 1 } } }, "aggregate.values.n is a function"],
    [{ aggregate: { window, having: () => true } }, "aggregate.having is a function"],
    [{ pattern: { all: [{ as: "a", filter: () => true }] } }, "pattern.all[0].filter is a"],
  ])("refuses %o in subscribe", (options, cause) => {
    expect(() => scene().stream.subscribe(options)).toThrow(cause);
  });

  it("refuses an undefined param in an update, since the old value would stay", async () => {
    const subscription = scene().stream.subscribe({ filter: "a = $a", params: { a: 1 } });
    const update = subscription.update({ params: { a: undefined } });
    await expect(update).rejects.toThrow("params.a is undefined");
  });

  it("refuses a template whose text JavaScript cannot read, and a filter that is a boolean", async () => {
    expect(() => filter`path = 'C:\users'`).toThrow("valid escapes");
    await expect(stored(scene().stream, { filter: true })).rejects.toThrow("filter is a boolean");
  });

  it.each([["10m"], [{ ttl: () => "1s" }], [{ idempotencyKey: null }], [{ idempotencyKey: {} }]])(
    "refuses %o as the options of publish",
    async (options) => {
      const { stream } = scene();
      await expect(stream.publish({}, options)).rejects.toMatchObject({ code: "invalid_request" });
      expect(await stream.publish({})).toMatchObject({ first: 1 });
    },
  );

  it.each([".", "..", "", "\ud800", undefined, null])(
    "refuses the stream name %j",
    async (name) => {
      const stream = scene().client().stream(name);
      for (const use of [() => stream.publish({}), () => stream.subscribe().ready, stored]) {
        await expect(use(stream)).rejects.toMatchObject({ code: "invalid_stream_name" });
      }
    },
  );

  it("takes undefined options, dates, instances with fields, and inherited options", async () => {
    const { stream } = scene();
    const at = new Date(0);
    await stream.publish([{ x: 2 }, { x: 1, at }]);
    const found = async (options) => [
      ...seqs(await take(stream.subscribe(Object.assign(options, { after: 0 })), 1)),
      ...seqs(await Array.fromAsync(stream.history(options))),
    ];
    expect(await found({ filter: { at: [at] }, since: undefined })).toEqual([2, 2]);
    expect(await found({ filter: "x = $x", params: new Point() })).toEqual([2, 2]);
    expect(await found({ filter: "x = $xy", params: { xy: 1, x: undefined } })).toEqual([2, 2]);
    expect(await found(Object.create({ filter: "x = 1" }))).toEqual([2, 2]);
    const aggregate = {
      window: { count: 2, slide: undefined },
      values: { sum: "SUM(x)" },
      having: undefined,
    };
    const sums = stream.subscribe({ aggregate, filter: undefined, after: 0 });
    expect(await take(sums, 1)).toMatchObject([{ values: { sum: 3 } }]);
  });

  it("takes an index or false for no options, and a module or an empty instance as an object", async () => {
    const { stream } = scene();
    await Promise.all(numbered(1, 2).map(stream.publish));
    await stream.publish({ n: 3 }, false);
    expect(await stored(stream, false)).toEqual(numbered(1, 3));
    const module = await import("data:text/javascript,export const filter = 'n = 2', after = 0");
    const filtered = (params) => ({ ...module, params });
    for (const options of [module, filtered(false), filtered(new Blank())]) {
      expect(await stored(stream, options)).toEqual([{ n: 2 }]);
      expect(seqs(await take(stream.subscribe(options), 1))).toEqual([2]);
    }
  });

  it.each([1n, "1"])("reads history after %o, by GET and by POST", async (after) => {
    const { stream } = scene();
    await stream.publish(numbered(1, 2));
    for (const filter of ["n > 0", `n > 0${" ".repeat(9000)}`]) {
      const until = BigInt(Date.now() + 60_000);
      expect(await stored(stream, { filter, after, until })).toEqual([{ n: 2 }]);
    }
  });

  it("keeps half of a surrogate pair, in an event's text and in a filter", async () => {
    const { stream } = scene();
    await stream.publish(['{"s":"\ufffd"}', '{"s":"\ud83d"}']);
    expect(await stored(stream, { filter: "s = '\ud83d'" })).toEqual([{ s: "\ud83d" }]);
  });

  it("asks for history by POST only when the URL would be long", async () => {
    const methods = [];
    const stream = scene().open({
      fetch(url, init) {
        methods.push(init.method ?? "GET");
        return fetch(url, init);
      },
    });
    const ids = numbered(1, 1500).map(({ n }) => `${n}`.padStart(36, "0"));
    await stream.publish([{ id: "other" }, { id: ids[1499] }, { id: ids[0] }]);
    const found = [{ id: ids[1499] }];
    const span = { after: 0, until: "+1h", limit: 1 };
    expect(await stored(stream, { filter: filter`id IN ${ids}`, ...span })).toEqual(found);
    const pattern = JSON.stringify({ id: ids.slice(-300) });
    expect(await stored(stream, { filter: pattern, ...span })).toEqual(found);
    expect(await stored(stream, { filter: filter`id = ${ids[1499]}` })).toEqual(found);
    expect(methods).toEqual(["POST", "POST", "POST", "GET"]);
  });

  it("falls back to a long URL at a service that has no query route", async () => {
    const stream = scene().open({
      fetch: (url, init) => fetch(url.replace("/query", "/missing"), init),
    });
    await stream.publish(numbered(1, 2));
    expect(await stored(stream, { filter: `n = 2${" ".repeat(9000)}` })).toEqual([{ n: 2 }]);
  });
});

describe("an event", () => {
  function* counting(last) {
    const event = { n: 0 };
    while (event.n++ < last) yield event;
  }

  it("may come in a Set or from an iterator, or be a Map", async () => {
    const { stream } = scene();
    expect(await stream.publish(new Set(numbered(1, 2)))).toMatchObject({ count: 2 });
    await stream.publish(new Map([["n", 3]]));
    await stream.publish(counting(2));
    expect(await stream.publish(new Set())).toEqual({ count: 0 });
    expect(await stored(stream)).toEqual([...numbered(1, 3), ...numbered(1, 2)]);
  });

  const once = [1, 2].values();
  const failure = Object.assign(new TypeError("No", { cause: new Error("Why") }), { code: 7 });
  it.each([
    [new Set([1, new Set([2])]), [1, [2]]],
    [new Map([[1, new Map([["a", 2]])]]), { 1: { a: 2 } }],
    [new Map([["__proto__", 1]]), JSON.parse('{"__proto__":1}')],
    [[once, once], Array(2).fill([1, 2])],
    [{ [Symbol.iterator]: () => [1].values() }, [1]],
    [{ get() {}, has() {}, [Symbol.iterator]: () => ["ab"].values() }, ["ab"]],
    [new Headers({ a: "b" }), { a: "b" }],
    [
      failure,
      { name: "TypeError", message: "No", code: 7, cause: { name: "Error", message: "Why" } },
    ],
    [/a+/i, "/a+/i"],
    [Uint8Array.of(1, 2).buffer, [1, 2]],
    [new Hidden(), { n: 1 }],
    [new Point(), { x: 1 }],
    [new Blank(), {}],
    [Object.assign(new Map([["a", 1]]), { owner: "me" }), { owner: "me", a: 1 }],
    [
      { at: new Date(0), gone: undefined, empty: {}, method() {} },
      { at: "1970-01-01T00:00:00.000Z", empty: {} },
    ],
  ])("has %o written out", async (value, written) => {
    const { stream } = scene();
    await stream.publish({ deep: [{ value }] });
    expect(await stored(stream)).toEqual([{ deep: [{ value: written }] }]);
  });

  const circular = new Set();
  circular.add(circular);
  it.each([
    [Promise.resolve({ n: 1 }), "The event is an instance of Promise"],
    [(async function* () {})(), "no content to write"],
    [{ a: [{ b: Promise.resolve(1) }] }, "a[0].b is an instance of Promise"],
    [{ a: new Set([new WeakMap()]) }, "a[0] is an instance of WeakMap"],
    [{ a: new Sealed() }, "a is an instance of Sealed"],
    [{ a: new (class Heir extends Sealed {})() }, "a is an instance of Heir"],
    [{ a: Object.assign(new Blank(), { read: () => 1 }) }, "a is an instance of Blank"],
    [{ a: new Blob(["x"]) }, "a is an instance of Blob"],
    [{ a: new Map([[{}, 1]]) }, "a has a key that is an instance of Object"],
    [{ a: new URLSearchParams("k=1&k=2") }, "a has the key k twice"],
    [{ a: counting(Number.POSITIVE_INFINITY) }, "a has more elements"],
    [{ a: circular }, "circular"],
  ])("is refused as %o", async (event, cause) => {
    await expect(scene().stream.publish(event)).rejects.toMatchObject({
      code: "invalid_body",
      message: expect.stringContaining(cause),
    });
  });
});

it("works inside a deep Proxy, as a reactive store makes", async () => {
  const reactive = (value) =>
    typeof value === "object" && value !== null
      ? new Proxy(value, { get: (...access) => reactive(Reflect.get(...access)) })
      : value;
  const { service, name } = scene();
  const sluice = reactive(new Sluice({ url: service.origin, token: service.secret }));
  const stream = reactive(sluice.stream(name));
  const template = reactive(filter`n IN ${[2, 3]} AND ${reactive(filter`n < ${3}`)}`);
  const subscription = reactive(stream.subscribe(reactive({ filter: template })));
  await subscription.ready;
  await stream.publish(reactive(numbered(1, 3)));
  expect(seqs(await take(subscription, 1))).toEqual([2]);
  expect(await subscription.update({ filter: template })).toEqual({ cursor: 3 });
  expect(seqs(await Array.fromAsync(reactive(stream.history({ filter: template }))))).toEqual([2]);
  expect(`${template}`).toBe("n IN $_0 AND (n < $_1)");
  await sluice.close();
  expect(await subscription.next()).toMatchObject({ done: true });
});
