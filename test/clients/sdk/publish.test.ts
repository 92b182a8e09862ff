import { describe, expect, it } from "vitest";
import { AccessError, ConnectionError, filter } from "../../../clients/sdk/index.ts";
import { numbered, range, seqs, take, until, useService } from "./support/scene.ts";

const scene = useService();

/** A `fetch` that records each request, and lets `meddle` stand between it and the service. */
function tapFetch(meddle = (send, _attempt) => send()) {
  const requests = [];
  const tapped = (url, init) => {
    const key = init.headers.get("Idempotency-Key");
    requests.push({
      url: new URL(url),
      key,
      events: init.body?.split("\n").length,
      at: Date.now(),
    });
    return meddle(() => fetch(url, init), requests.length);
  };
  return { requests, fetch: tapped };
}

const loseAnswer = async (send) => {
  await send();
  throw new TypeError("fetch failed");
};
const stored = async (stream, options = {}) =>
  (await Array.fromAsync(stream.history(options))).map(({ event }) => event);

describe("publish", () => {
  it("merges concurrent calls into one request, and tells each its own seqs", async () => {
    const { requests, fetch } = tapFetch();
    const stream = scene().open({ fetch });
    const calls = [{ n: 1 }, numbered(2, 4), [], { n: 5 }].map((one) => stream.publish(one));
    expect(await Promise.all(calls)).toEqual([
      { count: 1, first: 1, last: 1 },
      { count: 3, first: 2, last: 4 },
      { count: 0 },
      { count: 1, first: 5, last: 5 },
    ]);
    expect(requests).toHaveLength(1);
    expect(await stored(stream)).toEqual(numbered(1, 5));
  });

  it("sends an event as it was at the call", async () => {
    const { stream } = scene();
    const event = { n: 0 };
    const calls = range(1, 3).map((n) => stream.publish(Object.assign(event, { n })));
    await Promise.all(calls);
    expect(await stored(stream)).toEqual(numbered(1, 3));
  });

  it("splits at the limit on events, but never a call that fits a request", async () => {
    const { requests, fetch } = tapFetch();
    const stream = scene().open({ fetch });
    const calls = [numbered(1, 6000), numbered(6001, 12_000), numbered(12_001, 22_001)];
    const receipts = await Promise.all(calls.map((events) => stream.publish(events)));
    expect(requests.map(({ events }) => events)).toEqual([6000, 6000, 10_000, 1]);
    expect(receipts[2]).toEqual({ count: 10_001, first: 12_001, last: 22_001 });
    expect(await stored(stream)).toEqual(calls.flat());
  });

  it("splits at the limit on bytes, not characters", async () => {
    const { requests, fetch } = tapFetch();
    const events = numbered(1, 20, { text: "€".repeat(80_000) });
    expect(await scene().open({ fetch }).publish(events)).toEqual({
      count: 20,
      first: 1,
      last: 20,
    });
    expect(requests.map(({ events }) => events)).toEqual([17, 3]);
  });

  it("fails only the calls that hold a refused event, each as a whole", async () => {
    const { stream, admin } = scene();
    await admin.configure({ advertisements: ["n > 0"] });
    const calls = [{ n: 1 }, [{ n: 2 }, { n: -1 }], { n: 3 }, { n: -2 }, { n: 4 }];
    const outcomes = await Promise.allSettled(calls.map((one) => stream.publish(one)));
    expect(outcomes).toMatchObject([
      { value: { first: 1 } },
      { reason: { code: "not_advertised", status: 422, index: 1 } },
      { value: { first: 2 } },
      { reason: { code: "not_advertised", index: 0 } },
      { value: { first: 3 } },
    ]);
    expect(await stored(stream)).toEqual([{ n: 1 }, { n: 3 }, { n: 4 }]);
  });

  it("spares its neighbours an event that is too deep or outside the grant", async () => {
    const { open, sign } = scene();
    const stream = open({ token: await sign([{ stream: "*", publish: "n > 0" }]) });
    const deep = range(1, 70).reduce((inner) => ({ n: 1, inner }), {});
    const outcomes = await Promise.allSettled(
      [deep, { n: 1 }, { n: 0 }].map((e) => stream.publish(e)),
    );
    expect(outcomes).toMatchObject([
      { reason: { code: "too_large" } },
      { value: { first: 1 } },
      { reason: expect.any(AccessError) },
    ]);
  });

  it("says how much of a split call was stored, and sends none of what follows the fault", async () => {
    const { stream, admin } = scene();
    await admin.configure({ advertisements: ["n != 10005"] });
    await expect(stream.publish(numbered(1, 20_001))).rejects.toMatchObject({
      index: 10_004,
      message: expect.stringMatching(/^The first 10000 events were published/),
    });
    expect(await stream.publish({ n: 0 })).toMatchObject({ first: 10_001 });
  });

  it.each([
    ["a number", 7, "invalid_body"],
    ["null", null, "invalid_body"],
    ["undefined", undefined, "invalid_body"],
    ["an array", [{}], "invalid_body"],
    ["a bigint inside", { n: 1n }, "invalid_body"],
    ["half an object's text", '{"n":', "invalid_body"],
    ["two objects' text", "{} {}", "invalid_body"],
    ["a huge event", { text: "x".repeat(262_144) }, "too_large"],
  ])("refuses a call with %s before sending any of it", async (_, bad, code) => {
    const { requests, fetch } = tapFetch();
    const published = scene()
      .open({ fetch })
      .publish([{ n: 1 }, bad]);
    await expect(published).rejects.toMatchObject({ code, index: 1 });
    expect(requests).toEqual([]);
  });

  it("stores once and in order when answers are lost or never come", async () => {
    const { requests, fetch } = tapFetch((send, attempt) => {
      if (attempt === 1) return loseAnswer(send);
      return attempt === 2 ? send().then(() => new Promise(() => {})) : send();
    });
    const { open, stream } = scene();
    await stream.publish({ n: 1 });
    const unlucky = open({ fetch, timeoutMs: 8000 });
    const first = unlucky.publish({ n: 2 });
    await until(() => requests.length > 0);
    expect(await Promise.all([first, unlucky.publish({ n: 3 })])).toMatchObject([
      { first: 2 },
      { first: 3 },
    ]);
    expect(requests.map(({ key }) => key === requests[0].key)).toEqual([true, true, true, false]);
    expect(await stored(stream)).toEqual(numbered(1, 3));
  });

  it("waits as long as Retry-After says, and asks for a token each time", async () => {
    const busy = new Response("Slow down", { status: 429, headers: { "Retry-After": "1" } });
    const { requests, fetch } = tapFetch((send, attempt) => (attempt === 1 ? busy : send()));
    const { open, sign } = scene();
    let tokens = 0;
    await open({ fetch, token: () => sign(undefined, 600 + tokens++) }).publish({});
    expect(requests[1].at - requests[0].at).toBeGreaterThanOrEqual(1000);
    expect(tokens).toBe(2);
  });

  it("gives up on a service that stays unreachable", async () => {
    const { fetch } = tapFetch(() => Promise.reject(new TypeError("fetch failed")));
    const published = scene().open({ fetch, timeoutMs: 500 }).publish({});
    await expect(published).rejects.toBeInstanceOf(ConnectionError);
  });

  it.each([
    ["a web page", () => new Response("<html>")],
    ["a page of history, as after a redirect", () => Response.json({ events: [], more: false })],
  ])("does not take %s for a receipt", async (_, answer) => {
    const published = scene()
      .open({ fetch: tapFetch(answer).fetch })
      .publish({});
    await expect(published).rejects.toMatchObject({ code: "unexpected_answer" });
  });

  it.each([{ tll: "1m" }, { idempotencyKey: "k".repeat(241) }, { idempotencyKey: "ключ" }])(
    "refuses the options %o before sending anything",
    async (options) => {
      const { requests, fetch } = tapFetch();
      const published = scene().open({ fetch }).publish({}, options);
      await expect(published).rejects.toThrow(Object.keys(options)[0]);
      expect(requests).toEqual([]);
    },
  );

  it("knows a repeat by the caller's own key", async () => {
    const { open } = scene();
    const publish = (stream) =>
      Promise.all([{}, { idempotencyKey: "k" }, {}].map((options) => stream.publish({}, options)));
    expect((await publish(open()))[1]).toEqual({ count: 1, first: 2, last: 2, duplicate: false });
    expect((await publish(open()))[1]).toEqual({ count: 1, first: 2, last: 2, duplicate: true });
  });

  it("gives a ttl only to the call that has it", async () => {
    const { stream } = scene();
    await Promise.all([stream.publish({ n: 1 }, { ttl: "1ms" }), stream.publish({ n: 2 })]);
    await until(async () => (await stored(stream)).length < 2);
    expect(await stored(stream)).toEqual([{ n: 2 }]);
  });

  it("publishes to a direct stream, and does not repeat what may have arrived", async () => {
    const { open, admin } = scene();
    await admin.configure({ delivery: "direct" });
    const { requests, fetch } = tapFetch((send, n) => (n === 3 ? loseAnswer(send) : send()));
    const stream = open({ fetch });
    expect(await stream.publish(numbered(1, 2))).toEqual({ count: 2 });
    await expect(stream.publish({ n: 3 })).rejects.toBeInstanceOf(ConnectionError);
    expect(requests).toHaveLength(3);
    await expect(stream.publish({}, { ttl: "1s" })).rejects.toMatchObject({ code: "not_logged" });
  });

  it("finishes what is under way on close, and takes no more", async () => {
    const { client, name, stream: reader } = scene();
    const sluice = client();
    void sluice.stream(name).publish({ n: 1 });
    await sluice.close();
    expect(await stored(reader)).toEqual([{ n: 1 }]);
    await expect(sluice.stream(name).publish({})).rejects.toMatchObject({ code: "closed" });
  });

  it("keeps every digit, given text and a parse of one's own", async () => {
    const keepDigits = (_, value, { source }) =>
      typeof value === "number" && source !== String(value) ? JSON.rawJSON(source) : value;
    const stream = scene().open({ parse: (text) => JSON.parse(text, keepDigits) });
    const text = '{"id":9007199254740993,"price":1.10}';
    await stream.publish([text.replace(",", ",\n"), JSON.parse(text, keepDigits)]);
    const live = (await take(stream.subscribe({ after: 0 }), 2)).map(({ event }) => event);
    expect(JSON.stringify([live, await stored(stream)])).toBe(
      `[[${text},${text}],[${text},${text}]]`,
    );
  });
});

describe("history", () => {
  it("takes a template, a pattern, params, a span and a limit", async () => {
    const { stream } = scene();
    const hostile = "x' OR TRUE OR name = 'x&+#";
    await stream.publish([{ name: "x" }, { name: hostile }, { name: "y" }]);
    const found = async (options) => seqs(await Array.fromAsync(stream.history(options)));
    expect(await found({ filter: filter`name = ${hostile}` })).toEqual([2]);
    expect(await found({ filter: { name: ["y"] } })).toEqual([3]);
    expect(await found({ filter: "name IN $names", params: { names: ["x", "y"] } })).toEqual([
      1, 3,
    ]);
    expect(await found({ since: "1h", until: "+1h", after: 1, limit: 1 })).toEqual([2]);
    expect(await found({ since: new Date(Date.now() + 60_000) })).toEqual([]);
    expect(await found({ until: "-1h" })).toEqual([]);
    await expect(found({ since: "soon" })).rejects.toThrow('"soon" is not a point in time');
    await expect(found({ filtre: "name = 'x'" })).rejects.toThrow("filtre");
  });

  it("asks for a page when the loop needs it, and holds a relative until still", async () => {
    const { requests, fetch } = tapFetch();
    const { open, stream } = scene();
    await stream.publish(numbered(1, 5001));
    const history = open({ fetch }).history({ until: "+1s" });
    await take(history, 5000);
    expect(requests).toHaveLength(1);
    await until(() => Date.now() > requests[0].at + 2500);
    await stream.publish({ n: 0 });
    expect(seqs(await Array.fromAsync(history))).toEqual([5001]);
  });

  it("refuses a pattern with an undefined value, which JSON would drop", async () => {
    const { stream } = scene();
    const filter = { status: ["paid"], customer: undefined };
    await expect(stream.history({ filter }).next()).rejects.toThrow("customer is undefined");
    expect(() => stream.subscribe({ filter })).toThrow("customer is undefined");
  });

  it("asks for no page once its client is closed", async () => {
    const { client, name } = scene();
    const sluice = client();
    const history = sluice.stream(name).history();
    await sluice.close();
    await expect(history.next()).rejects.toMatchObject({ code: "closed" });
  });

  it("stops in the middle of a page on abort", async () => {
    const { stream } = scene();
    await stream.publish(numbered(1, 3));
    const controller = new AbortController();
    const history = stream.history({ signal: controller.signal });
    await history.next();
    controller.abort(new Error("Enough"));
    await expect(history.next()).rejects.toThrow("Enough");
  });
});
