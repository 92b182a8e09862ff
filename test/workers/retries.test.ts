import {
  createExecutionContext,
  evictDurableObject,
  runDurableObjectAlarm,
  waitOnExecutionContext,
} from "cloudflare:test";
import { env } from "cloudflare:workers";
import { SignJWT } from "jose";
import { describe, expect, it } from "vitest";
import { app } from "../../workers/app.ts";
import { query, skipTime, subscribed, trimAll } from "../support/objects.ts";
import { ADMIN, problem, range, TestStream, until } from "../support/service.ts";

const keyed = (key) => ({ "Idempotency-Key": key });

describe("Idempotency-Key", () => {
  it("stores a batch once, however many retries race", async () => {
    const { stream, client } = await subscribed();
    const answers = await Promise.all(range(1, 20).map(() => stream.publish([{}, {}], keyed("k"))));
    expect(answers.filter(({ duplicate }) => !duplicate)).toHaveLength(1);
    expect(new Set(answers.map(({ first, last }) => `${first}-${last}`))).toEqual(new Set(["1-2"]));
    await client.sync();
    expect(client.seqs).toEqual([1, 2]);
  });

  it("knows the same events in another layout, and refuses other events", async () => {
    const stream = new TestStream();
    await stream.post('[{"n": 1}, {"n": 2}]', keyed("k"));
    expect(await (await stream.post('{"n":1}\r\n{"n":2}', keyed("k"))).json()).toMatchObject({
      duplicate: true,
    });
    expect(await problem(stream.post('{"n":3}', keyed("k")))).toMatchObject({
      status: 409,
      code: "idempotency_conflict",
    });
    expect((await stream.describe()).head).toBe(2);
  });

  it("belongs to the token's subject", async () => {
    const stream = new TestStream();
    const publishAs = async (sub) => {
      const token = await new SignJWT({ sub, grants: [{ stream: "*", publish: true }] })
        .setProtectedHeader({ alg: "HS256" })
        .sign(new TextEncoder().encode(env.SLUICE_SECRET));
      return (await stream.publish({}, { ...keyed("k"), Authorization: `Bearer ${token}` })).first;
    };
    await stream.publish({}, keyed("k"));
    const firsts = [];
    for (const sub of ["u1", "u2", undefined, "u1"]) firsts.push(await publishAs(sub));
    expect(firsts).toEqual([2, 3, 4, 2]);
  });

  it("is kept for ten minutes, and not for ever", async () => {
    const stream = new TestStream();
    await stream.publish({}, keyed("k"));
    await trimAll(stream);
    skipTime(10 * 60_000);
    await runDurableObjectAlarm(stream.object);
    expect(await stream.publish({}, keyed("k"))).toMatchObject({ duplicate: true });
    skipTime(10 * 60_000);
    await runDurableObjectAlarm(stream.object);
    const saved = "SELECT json ->> 'receipts' AS receipts FROM state WHERE name = 'ledger'";
    expect(await query(stream.object, saved)).toEqual([{ receipts: "[]" }]);
    expect(await runDurableObjectAlarm(stream.object)).toBe(false);
  });
});

describe("a Worker whose append fails", () => {
  const failure = (flags) => Object.assign(new Error("The object was reset"), flags);

  /** Publishes with each append in turn going through a fault. Returns the stubs that were used. */
  async function publishThrough(stream, faults) {
    const used = [];
    const getByName = (name) => {
      const real = env.STREAMS.getByName(name);
      const append = (request) => {
        const fault = faults[used.push(append) - 1] ?? ((call) => call());
        return fault(() => real.append(request));
      };
      return { append, routing: (held) => real.routing(held) };
    };
    const context = createExecutionContext();
    const init = { method: "POST", body: "[{}, {}]", headers: ADMIN };
    const response = await app.request(
      `${stream.path}/events`,
      init,
      { ...env, STREAMS: { getByName } },
      context,
    );
    await waitOnExecutionContext(context);
    return { response, calls: used.length, stubs: new Set(used).size };
  }

  const lostRequest = () => Promise.reject(failure({ retryable: true }));
  const lostAnswer = (then) => async (call) => {
    await call();
    await then();
    return lostRequest();
  };

  it("tries again on a fresh stub", async () => {
    const { response, calls, stubs } = await publishThrough(new TestStream(), [
      lostRequest,
      lostRequest,
    ]);
    expect([response.status, calls, stubs]).toEqual([200, 3, 3]);
  });

  it("stores the batch once if only the answer was lost, even to a restart", async () => {
    const { stream, client } = await subscribed();
    const { response } = await publishThrough(stream, [
      lostAnswer(() => evictDurableObject(stream.object)),
    ]);
    expect(await response.json()).toEqual({ count: 2, first: 1, last: 2, duplicate: false });
    await until(() => expect(client.seqs).toEqual([1, 2]));
    expect((await stream.describe()).head).toBe(2);
  });

  it("does not store it again when the log that would tell is gone", async () => {
    const stream = new TestStream();
    const forget = () => trimAll(stream).then(() => evictDurableObject(stream.object));
    const { response } = await publishThrough(stream, [lostAnswer(forget)]);
    expect(await problem(response)).toMatchObject({
      status: 503,
      detail: expect.stringMatching(/may have stored/),
    });
    expect((await stream.describe()).head).toBe(2);
  });

  it.each([
    ["at once if the Stream is overloaded", { retryable: true, overloaded: true }, 1],
    ["if it keeps failing", { retryable: true }, 4],
  ])("answers 503 with Retry-After %s", async (_, flags, tries) => {
    const faults = Array(9).fill(() => Promise.reject(failure(flags)));
    const { response, calls } = await publishThrough(new TestStream(), faults);
    expect([response.status, response.headers.get("Retry-After"), calls]).toEqual([
      503,
      "1",
      tries,
    ]);
  });
});
