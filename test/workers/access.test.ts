import { createExecutionContext } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { SignJWT, UnsecuredJWT } from "jose";
import { describe, expect, it } from "vitest";
import { app } from "../../workers/app.ts";
import { problem, request, TestStream, until } from "../support/service.ts";

const now = () => Date.now() / 1000;

function token(grants, { exp = now() + 600, secret = env.SLUICE_SECRET, alg = "HS256" } = {}) {
  return new SignJWT({ sub: "u1", exp, grants })
    .setProtectedHeader({ alg })
    .sign(new TextEncoder().encode(secret));
}

const bearer = (credential) => ({ Authorization: `Bearer ${credential}` });

/** The status of each route for these headers. */
async function statuses(stream, headers) {
  const responses = {
    publish: await request(`${stream.path}/events`, { method: "POST", body: "{}", headers }),
    subscribe: await stream.upgrade({}, headers),
    describe: await request(stream.path, { headers }),
    configure: await request(stream.path, { method: "PUT", body: "{}", headers }),
    explain: await request("/v1/explain", { method: "POST", body: "{}", headers }),
  };
  return Object.values(responses).map(({ status }) => status);
}

describe("with a secret", () => {
  const all = [{ stream: "*", publish: true, subscribe: true }];
  const REFUSED = [401, 401, 401, 401, 401];
  const NOT_GRANTED = [403, 403, 403, 403, 200];

  it("history needs a subscribe grant, and listing, draining and deleting the admin key", async () => {
    const stream = await TestStream.create();
    const statusesOf = async (credential) => {
      const headers = bearer(credential);
      const responses = [
        await request(`${stream.path}/events`, { headers }),
        await request("/v1/streams", { headers }),
        await request(`${stream.path}/brokers/b1`, { method: "DELETE", headers }),
        await request(stream.path, { method: "DELETE", headers }),
      ];
      return responses.map(({ status }) => status);
    };
    expect(await statusesOf(await token([{ stream: "*", publish: true }]))).toEqual([
      403, 403, 403, 403,
    ]);
    expect(await statusesOf(await token([{ stream: "*", subscribe: "a = 1" }]))).toEqual([
      403, 403, 403, 403,
    ]);
    expect(await statusesOf(await token(all))).toEqual([200, 403, 403, 403]);
    expect(await statusesOf(env.SLUICE_SECRET)).toEqual([200, 200, 200, 200]);
  });

  it.each([
    ["the admin key", () => env.SLUICE_SECRET, [200, 101, 200, 200, 200]],
    ["a token for everything", () => token(all), [200, 101, 403, 403, 200]],
    ["a publisher's", (s) => token([{ stream: s, publish: true }]), [200, 403, 403, 403, 200]],
    [
      "a subscriber's",
      () => token([{ stream: "te*-*", subscribe: true }]),
      [403, 101, 403, 403, 200],
    ],
    ["another stream's", (s) => token([{ ...all[0], stream: `${s}x` }]), NOT_GRANTED],
    ["one whose dot is no wildcard", () => token([{ ...all[0], stream: "test.*" }]), NOT_GRANTED],
    ["one with no grants", () => token(undefined), NOT_GRANTED],
    [
      "a filter grant",
      () => token([{ stream: "*", publish: "a = 1", subscribe: {} }]),
      NOT_GRANTED,
    ],
    ["malformed grants", () => token({ stream: "*" }), REFUSED],
    ["an expired token", () => token(all, { exp: now() - 1 }), REFUSED],
    ["another secret's", () => token(all, { secret: "x".repeat(40) }), REFUSED],
    ["another algorithm's", () => token(all, { alg: "HS512" }), REFUSED],
    ["an unsigned one", () => new UnsecuredJWT({ grants: all }).encode(), REFUSED],
    ["a near miss of the key", () => env.SLUICE_SECRET.slice(1), REFUSED],
  ])("%s gets just what it should", async (_, credential, expected) => {
    const stream = await TestStream.create();
    expect(await statuses(stream, bearer(await credential(stream.name)))).toEqual(expected);
    expect((await stream.describe()).head).toBe(expected[0] === 200 ? 1 : 0);
  });

  it("only /healthz answers without a credential", async () => {
    expect(await statuses(new TestStream(), {})).toEqual(REFUSED);
    expect((await request("/healthz", { headers: {} })).status).toBe(200);
  });

  it("takes a browser's token from the URL or the subprotocols, but never the admin key", async () => {
    const stream = new TestStream();
    const offer = (credential) => ({ "Sec-WebSocket-Protocol": `sluice.v1, bearer.${credential}` });
    expect((await stream.upgrade({ token: await token(all) }, {})).status).toBe(101);
    const response = await stream.upgrade({}, offer(await token(all)));
    expect(response.headers.get("Sec-WebSocket-Protocol")).toBe("sluice.v1");
    expect((await stream.upgrade({ token: env.SLUICE_SECRET }, {})).status).toBe(401);
    expect((await stream.upgrade({}, offer(env.SLUICE_SECRET))).status).toBe(401);
  });

  it("sends nothing after a token has expired", async () => {
    const stream = new TestStream();
    const exp = Math.ceil(now()) + 2;
    const client = await stream.connect({ token: await token(all, { exp }) }, {});
    await client.subscribe("a");
    await until(() => expect(now()).toBeGreaterThan(exp));
    await stream.publish({});
    await until(() => expect(client.closed).toBe(4002));
    expect(client.events).toEqual([]);
    expect((await stream.describe()).counters.delivered).toBe(0);
  });
});

describe("without a usable secret", () => {
  const explain = (vars, origin = "http://localhost:8787", headers = {}) =>
    app.fetch(
      new Request(`${origin}/v1/explain`, { method: "POST", body: "{}", headers }),
      { ...env, SLUICE_SECRET: undefined, ...vars },
      createExecutionContext(),
    );

  it.each([{}, { SLUICE_OPEN: "false" }, { SLUICE_SECRET: "short", SLUICE_OPEN: "true" }])(
    "%o is closed, and says how to set one",
    async (vars) => {
      expect(await problem(explain(vars))).toMatchObject({
        status: 503,
        detail: expect.stringContaining("wrangler secret put SLUICE_SECRET"),
      });
    },
  );

  it("open mode admits this machine only, and yields to a secret", async () => {
    const open = { SLUICE_OPEN: "true" };
    expect((await explain(open)).status).toBe(200);
    expect((await explain(open, "http://127.0.0.1", { Origin: "http://[::1]:3000" })).status).toBe(
      200,
    );
    expect((await explain(open, "https://localhost.sluice.test")).status).toBe(403);
    expect((await explain(open, undefined, { Origin: "https://sluice.test" })).status).toBe(403);
    expect((await explain(open, undefined, { Origin: "null" })).status).toBe(403);
    expect((await explain({ ...open, SLUICE_SECRET: env.SLUICE_SECRET })).status).toBe(401);
  });
});
