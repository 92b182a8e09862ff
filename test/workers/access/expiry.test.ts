import { evictDurableObject, runDurableObjectAlarm } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { describe, expect, it } from "vitest";
import { holdReads, inStorage, skipTime } from "../../support/objects.ts";
import { TestStream, until } from "../../support/service.ts";
import { now, reader, token } from "../../support/tokens.ts";

const MINE = "customer = 'u1'";
const alarmOf = (stream) => inStorage(stream.broker(), (storage) => storage.getAlarm());
const tokenFor = (stream, subscribe, claims) => token([{ stream, subscribe }], claims);

it("a quiet socket on a sleeping broker is closed when its token expires, and leaves no alarm", async () => {
  const stream = new TestStream();
  const lasting = await reader(stream, true, { exp: undefined });
  const client = await reader(stream, true, { exp: Math.ceil(now()) + 2 });
  await evictDurableObject(stream.broker());
  await until(() => expect(client.closed).toBe(4002));
  expect(await lasting.sync()).toBe(0);
  expect(await alarmOf(stream)).toBeNull();
});

describe("if the alarm is late", () => {
  async function expired() {
    const stream = new TestStream();
    const client = await reader(stream, true);
    await client.subscribe("a");
    skipTime(601_000);
    return { stream, client };
  }

  it("no event is sent", async () => {
    const { stream, client } = await expired();
    await stream.publish({});
    await until(() => expect(client.closed).toBe(4002));
    expect(client.events).toEqual([]);
    expect((await stream.describe()).counters.delivered).toBe(0);
  });

  it.each([
    () => ({ type: "subscribe", id: "b", after: 0 }),
    () => ({ type: "update", id: "a", replay: true }),
    () => ({ type: "unsubscribe", id: "a" }),
    () => ({ type: "sync" }),
    async () => ({ type: "auth", token: await tokenFor("*", true) }),
  ])("no message is answered (%#)", async (message) => {
    const { client } = await expired();
    client.socket.send(JSON.stringify(await message()));
    await until(() => expect(client.closed).toBe(4002));
    expect(client.messages).toHaveLength(1);
  });
});

describe("auth", () => {
  it("with the same grants keeps the socket past the old expiry, hibernating or not", async () => {
    const stream = new TestStream();
    const client = await reader(stream, MINE);
    await client.subscribe("a");
    const exp = Math.ceil(now()) + 3600;
    const fresh = await tokenFor("*", "'u1' == customer", { exp });
    expect(await client.ask({ type: "auth", token: fresh })).toEqual({
      type: "authenticated",
      expiresAt: exp * 1000,
    });
    await evictDurableObject(stream.broker());
    skipTime(601_000);
    await runDurableObjectAlarm(stream.broker());
    await stream.publish([{ customer: "u2" }, { customer: "u1" }]);
    await until(() => expect(client.seqs).toEqual([2]));
    expect(await alarmOf(stream)).toBe(exp * 1000);
  });

  it("takes effect though it waits behind a slow command, and is answered in its turn", async () => {
    const stream = new TestStream();
    await stream.publish({});
    const client = await reader(stream, true);
    await client.subscribe("a", "FALSE");
    const release = holdReads(stream);
    const replay = { type: "update", id: "a", replay: true };
    const auth = { type: "auth", token: await tokenFor("*", true, { exp: undefined }) };
    client.socket.send(JSON.stringify([replay, replay, auth]));
    await until(async () => expect(await alarmOf(stream)).toBeNull());
    skipTime(601_000);
    release();
    const types = (await client.replies(4)).map(({ type }) => type);
    expect(types.filter((type) => type !== "replayed")).toEqual([
      "updated",
      "updated",
      "authenticated",
    ]);
  });

  it.each([
    ["an empty token", () => ""],
    ["a bad one", () => "a.b.c"],
    ["another secret's", () => tokenFor("*", MINE, { secret: "x".repeat(32) })],
    ["an expired one", () => tokenFor("*", MINE, { exp: now() - 1 })],
    ["the admin key", () => env.SLUICE_SECRET],
  ])("with %s is refused, and changes nothing", async (_, make) => {
    const stream = new TestStream();
    const client = await reader(stream, MINE);
    const alarm = await alarmOf(stream);
    expect(await client.ask({ type: "auth", token: await make() })).toMatchObject({
      code: "unauthorized",
    });
    expect(await client.sync()).toBe(0);
    expect(await alarmOf(stream)).toBe(alarm);
  });

  it.each([
    ["another stream's", "other", MINE],
    ["a narrower", "*", `${MINE} AND total > 5`],
    ["a wider", "*", true],
  ])("with %s grant closes the socket", async (_, name, grant) => {
    const client = await reader(new TestStream(), MINE);
    client.socket.send(JSON.stringify({ type: "auth", token: await tokenFor(name, grant) }));
    await until(() => expect(client.closed).toBe(4002));
  });
});
