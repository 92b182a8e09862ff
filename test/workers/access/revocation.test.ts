import { evictDurableObject, runDurableObjectAlarm } from "cloudflare:test";
import { describe, expect, it } from "vitest";
import { Broker } from "../../../durable-objects/broker/broker.ts";
import { Stream } from "../../../durable-objects/stream/stream.ts";
import { sleep } from "../../../shared/concurrency.ts";
import { EventReader, requestEvents } from "../../support/event-stream.ts";
import { intercept, query, skipTime, withLimits } from "../../support/objects.ts";
import { problem, request, TestStream, until } from "../../support/service.ts";
import { ALL, bearer, now, token } from "../../support/tokens.ts";

const post = (stream, body, headers) =>
  request(`${stream.path}/revocations`, { method: "POST", body: JSON.stringify(body), headers });

async function revoke(stream, sub, ttl) {
  const response = await post(stream, { sub, ttl });
  expect(response.status).toBe(200);
  return response.json();
}

const issue = (sub, claims) =>
  token(ALL, { sub, iat: Math.floor(now()), exp: undefined, ...claims });

/** The status of each thing that a token can do. */
async function statusesOf(stream, credential) {
  const headers = bearer(credential);
  const events = await requestEvents(stream, {}, headers);
  await events.body.cancel();
  const responses = [
    await stream.post("{}", headers),
    await stream.upgrade({}, headers),
    events,
    await request(`${stream.path}/events`, { headers }),
    await request(`${stream.path}/query`, { method: "POST", body: '{"order":"desc"}', headers }),
  ];
  return responses.map(({ status }) => status);
}

const REFUSED = [401, 401, 401, 401, 401];

describe.each([
  ["logged", [200, 101, 200, 200, 200]],
  ["direct", [200, 101, 200, 400, 400]],
])("on a %s stream", (delivery, ALLOWED) => {
  it("a revocation closes the subject's sockets, and refuses its tokens so far and no others", async () => {
    const stream = await TestStream.create({ delivery, brokers: { min: 2 } });
    const [old, undated, other] = [
      await issue("u1"),
      await issue("u1", { iat: undefined }),
      await issue("u2"),
    ];
    expect(await statusesOf(stream, old)).toEqual(ALLOWED);
    const sockets = [
      ...(await stream.connectMany(2, {}, bearer(old))),
      await stream.connect({}, bearer(undated)),
    ];
    const reader = await EventReader.open(stream, {}, bearer(old));
    const bystander = await stream.connect({}, bearer(other));
    await evictDurableObject(stream.broker("b1"));

    const { sub, revokedAt, expiresAt } = await revoke(stream, "u1");
    const fresh = await issue("u1");
    expect([sub, expiresAt - revokedAt]).toEqual(["u1", 7 * 86_400_000]);
    expect(await statusesOf(stream, old)).toEqual(REFUSED);
    expect(await statusesOf(stream, undated)).toEqual(REFUSED);
    expect(await statusesOf(stream, fresh)).toEqual(ALLOWED);
    expect(await statusesOf(stream, other)).toEqual(ALLOWED);
    await until(() => expect(sockets.map(({ closed }) => closed)).toEqual([4002, 4002, 4002]));
    await until(() => expect(reader.isEnded).toBe(true));
    expect(reader.messages.at(-1)).toMatchObject({
      code: "unauthorized",
      message: "The token was revoked",
    });
    await runDurableObjectAlarm(stream.object);
    await bystander.sync();
    expect(await statusesOf(await TestStream.create({ delivery }), old)).toEqual(ALLOWED);
  });

  it("it outlasts restarts, and ends with its ttl", async () => {
    const stream = await TestStream.create({ delivery });
    const old = await issue(42);
    await revoke(stream, 42, "1h");
    await evictDurableObject(stream.broker());
    await evictDurableObject(stream.object);
    expect(await statusesOf(stream, old)).toEqual(REFUSED);
    skipTime(3_600_000);
    expect(await statusesOf(stream, old)).toEqual(ALLOWED);
  });
});

it("holds for a stream that is new, and for one that was deleted", async () => {
  const stream = new TestStream();
  const old = await issue("\ud800\0é");
  await revoke(stream, "\ud800\0é");
  await stream.delete();
  expect((await stream.post("{}", bearer(old))).status).toBe(401);
  expect((await request(stream.path)).status).toBe(404);
  expect(await statusesOf(stream, old)).toEqual(REFUSED);
});

it("goes by the token that auth last gave", async () => {
  const stream = new TestStream();
  const [first, second, third] = [await issue("u1"), await issue("u2"), await issue("u3")];
  const client = await stream.connect({}, bearer(first));
  expect(await client.ask({ type: "auth", token: second })).toMatchObject({
    type: "authenticated",
  });
  await Promise.all([revoke(stream, "u1"), revoke(stream, "u3")]);
  await evictDurableObject(stream.broker());
  expect(await client.ask({ type: "auth", token: third })).toMatchObject({ code: "unauthorized" });
  await revoke(stream, "u2");
  await until(() => expect(client.closed).toBe(4002));
});

it("does not let a socket go back to an older token of its own", async () => {
  const stream = new TestStream();
  const old = await issue("u1");
  await revoke(stream, "u1");
  const client = await stream.connect({}, bearer(await issue("u1")));
  expect(await client.ask({ type: "auth", token: old })).toMatchObject({ code: "unauthorized" });
});

it("refuses a socket whose check the revocation overtakes", async () => {
  const stream = new TestStream();
  const old = await issue("u1");
  await revoke(stream, "another");
  let isHeld = true;
  const asked = intercept(Stream, stream.name, "revocationOf", async (call) => {
    const answer = call();
    while (isHeld) await sleep(5);
    return answer;
  });
  const upgrading = stream.upgrade({}, bearer(old));
  await until(() => expect(asked).toHaveBeenCalled());
  await revoke(stream, "u1");
  isHeld = false;
  expect((await upgrading).status).toBe(401);
});

it("is finished by the Stream if a broker cannot be told, even after a restart", async () => {
  const stream = new TestStream();
  const client = await stream.connect({}, bearer(await issue("u1")));
  const failing = intercept(Broker, `${stream.name}/b1`, "revoke", () =>
    Promise.reject(new Error("Down")),
  );
  expect(await problem(post(stream, { sub: "u1" }))).toMatchObject({ code: "unavailable" });
  await evictDurableObject(stream.object);
  failing.mockRestore();
  await until(() => expect(client.closed).toBe(4002));
});

it("costs no call to the Stream while none is in force", async () => {
  const stream = await TestStream.create({ delivery: "direct" });
  const asked = intercept(Stream, stream.name, "revocationOf", (call) => call());
  await statusesOf(stream, await issue("u1"));
  expect(asked).not.toHaveBeenCalled();
  await revoke(stream, "u2");
  await statusesOf(stream, await issue("u1"));
  await statusesOf(stream, await issue("u1"));
  expect(asked).toHaveBeenCalledOnce();
});

it("has a bounded list, which makes room only of what has run out", async () => {
  withLimits({ revocationsPerStream: 2 });
  const stream = new TestStream();
  const [, long] = await Promise.all([revoke(stream, "short", "1m"), revoke(stream, "long", "1h")]);
  await runDurableObjectAlarm(stream.object);
  const [refusal, again] = await Promise.all([
    problem(post(stream, { sub: "third" })),
    revoke(stream, "long", "1m"),
  ]);
  expect(refusal).toMatchObject({
    code: "too_large",
    detail: expect.stringContaining("2 revocations"),
  });
  expect(again.expiresAt).toBe(long.expiresAt);
  skipTime(61_000);
  await revoke(stream, "third");
  expect(await query(stream.object, "SELECT subject FROM revocations")).toEqual([
    { subject: '"long"' },
    { subject: '"third"' },
  ]);
});

it.each([
  [{}, "sub"],
  [{ sub: "" }, "sub"],
  [{ sub: "x".repeat(257) }, "sub"],
  [{ sub: "u1", ttl: "0s" }, "ttl"],
  [{ sub: "u1", ttl: "a week" }, "ttl"],
  [{ sub: "u1", ttl: "999999999d" }, "ttl"],
  [{ sub: "u1", subject: "u2" }, "subject"],
])("refuses the body %o, and creates nothing", async (body, name) => {
  const stream = new TestStream();
  expect(await problem(post(stream, body))).toMatchObject({
    code: "invalid_body",
    detail: expect.stringContaining(name),
  });
  expect((await request(stream.path)).status).toBe(404);
});

it("needs the admin key", async () => {
  expect((await post(new TestStream(), { sub: "u2" }, bearer(await issue("u1")))).status).toBe(403);
});
