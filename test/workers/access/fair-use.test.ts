import { evictDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { describe, expect, it } from "vitest";
import { skipTime, withLimits } from "../../support/objects.ts";
import { problem, range, request, TestStream, until } from "../../support/service.ts";
import { ALL, bearer, reader, requestWith, token } from "../../support/tokens.ts";

describe("requests", () => {
  it.each([
    ["PUBLISH_LIMIT", "events", { method: "POST", body: "{}" }, 200],
    ["READ_LIMIT", "events", {}, 200],
    ["CONNECT_LIMIT", "subscribe", { headers: { Upgrade: "websocket" } }, 101],
  ])("past %s are refused for that subject alone", async (name, path, init, status) => {
    const stream = await TestStream.create();
    const seen = new Set();
    const once = { limit: async ({ key }) => ({ success: !seen.has(key) && !!seen.add(key) }) };
    const send = async (credential) =>
      requestWith({ [name]: once }, `${stream.path}/${path}`, {
        ...init,
        headers: { ...init.headers, ...bearer(await credential) },
      });
    const others = [token(ALL), token(ALL, { sub: "u2" }), env.SLUICE_SECRET, env.SLUICE_SECRET];
    for (const one of others) expect((await send(one)).status).toBe(status);
    const refusal = await send(token(ALL));
    expect(refusal.headers.get("Retry-After")).toBe("10");
    expect(await problem(refusal)).toMatchObject({ status: 429, code: "rate_limited" });
    expect((await stream.describe()).head).toBe(init.body ? others.length : 0);
  });

  it("are counted by the real binding", async () => {
    const sub = crypto.randomUUID();
    const headers = bearer(await token(ALL, { sub }));
    // Its window may turn over between using it up and asking.
    await until(async () => {
      while ((await env.READ_LIMIT.limit({ key: `sub:${sub}` })).success);
      expect((await request("/v1/streams/none/events", { headers })).status).toBe(429);
    });
  });
});

describe("a socket's messages", () => {
  const updates = (count) => range(1, count).map((n) => ({ type: "update", id: `${n}` }));

  it("are refused one by one past the burst, and taken again after a wait", async () => {
    withLimits({ messageBurst: 10, messagesPerSecond: 0.01 });
    const client = await reader(new TestStream(), true);
    expect((await client.ask(updates(9)))[8].code).toBe("unknown_id");
    expect(await client.ask(updates(2))).toMatchObject([
      { code: "rate_limited", id: "1" },
      { code: "rate_limited", id: "2" },
    ]);
    skipTime(500_000);
    await client.subscribe("a");
  });

  it("close it if they go on regardless, but the admin's do not", async () => {
    withLimits({ messageBurst: 10, messagesPerSecond: 0.01 });
    const stream = new TestStream();
    const client = await reader(stream, true);
    for (const _ of range(1, 21)) client.socket.send("[]");
    await until(() => expect(client.closed).toBe(4101));
    expect((await (await stream.connect()).ask(updates(30)))[29].code).toBe("unknown_id");
  });
});

describe("one subject's filters", () => {
  const searches = (count) =>
    range(1, count).map((n) => ({
      type: "subscribe",
      id: `${n}`,
      filter: `room = 1 AND text CONTAINS '${n}'`,
    }));

  it("share an allowance over its sockets and through hibernation, and leave others theirs", async () => {
    const stream = new TestStream();
    const first = await reader(stream, true);
    const replies = await first.ask(searches(500));
    const taken = replies.filter(({ type }) => type === "subscribed").length;
    expect(taken).toBe(380);
    expect(replies[taken]).toMatchObject({
      code: "too_costly",
      message: expect.stringContaining("costs 105"),
    });

    await evictDurableObject(stream.broker());
    const second = await reader(stream, true);
    expect(await second.ask(searches(1))).toMatchObject([{ code: "too_costly" }]);
    const other = await reader(stream, true, { sub: "u2" });
    expect(await other.ask(searches(1))).toMatchObject([{ type: "subscribed" }]);
    await first.ask({ type: "unsubscribe", id: "1" });
    expect(await second.ask(searches(1))).toMatchObject([{ type: "subscribed" }]);
  });

  it("may be as many ordinary ones as a socket takes", async () => {
    const client = await reader(new TestStream(), "customer = 'u1'");
    for (const first of [1, 5001]) {
      const alerts = range(first, first + 4999).map((n) => ({
        type: "subscribe",
        id: `${n}`,
        filter: `symbol = 'S${n % 50}' AND price < ${n}`,
      }));
      expect(new Set((await client.ask(alerts)).map(({ type }) => type))).toEqual(
        new Set(["subscribed"]),
      );
    }
  });

  it("cannot fill the broker's memory", async () => {
    withLimits({ bytesPerSubject: 100_000 });
    const client = await reader(new TestStream(), true);
    const filter = `a = '${"x".repeat(10_000)}'`;
    await client.subscribe("a", filter);
    expect(await client.ask({ type: "subscribe", id: "b", filter })).toMatchObject({
      code: "too_costly",
    });
  });

  it("may not multiply arrays: on a socket, in history or in explain", async () => {
    const stream = new TestStream();
    const filter = "a[*] = b[*]";
    const headers = bearer(await token(ALL));
    const body = JSON.stringify({ filter, event: {} });
    const refusals = [
      await (await reader(stream, true)).ask({ type: "subscribe", id: "a", filter }),
      await problem(
        request(`${stream.path}/events?${new URLSearchParams({ filter })}`, { headers }),
      ),
      await problem(request("/v1/explain", { method: "POST", body, headers })),
    ];
    expect(refusals.map(({ code }) => code)).toEqual(Array(3).fill("too_costly"));
    await (await stream.connect()).subscribe("a", filter);
  });
});

it("a short update counts for the params that it makes the broker read", async () => {
  const client = await reader(new TestStream(), true);
  await client.subscribe("a", undefined, { params: { unused: "x".repeat(500_000) } });
  const replies = await client.ask(Array(200).fill({ type: "update", id: "a" }));
  expect([replies[0].type, replies.at(-1).code]).toEqual(["updated", "rate_limited"]);
  const leaving = await client.ask(Array(2000).fill({ type: "unsubscribe", id: "a" }));
  expect(leaving[0]).toEqual({ type: "unsubscribed", id: "a" });
});

it("a pattern pays for the tries that it may waste, and ends if it wastes more", async () => {
  const stream = new TestStream();
  const client = await reader(stream, true);
  const asking = (id, filter) => {
    const sequence = [{ as: "a" }, { as: "b", filter }];
    return { type: "subscribe", id, filter: "EXISTS v", pattern: { within: "1h", sequence } };
  };
  const keyed = await client.ask(range(1, 20).map((n) => asking(`keyed${n}`, "k = $a.k")));
  const unkeyed = await client.ask(range(1, 10).map((n) => asking(`${n}`, "v < $a.v")));
  expect([keyed.at(-1).type, unkeyed[8].type, unkeyed[9].code]).toEqual([
    "subscribed",
    "subscribed",
    "too_costly",
  ]);
  await client.ask(range(2, 9).map((n) => ({ type: "unsubscribe", id: `${n}` })));
  await stream.publish(range(1, 2000).map(() => ({ v: 1, k: 1 })));
  expect(await client.replies()).toEqual([
    { type: "unsubscribed", id: "1", reason: "state_limit" },
  ]);
  await client.sync();
  expect(client.resultsOf("keyed20")).toHaveLength(1999);
});
