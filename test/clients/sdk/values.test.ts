/** What callers hand to the library, and what they put its objects in. */
import { describe, expect, it } from "vitest";
import { numbered, useService } from "./support/scene.ts";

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
