import { env } from "cloudflare:workers";
import { UnsecuredJWT } from "jose";
import { describe, expect, it } from "vitest";
import { ROUTES } from "../../../workers/routes/index.ts";
import { Client, problem, request, TestStream } from "../../support/service.ts";
import { ALL, bearer, now, requestWith, token } from "../../support/tokens.ts";

const OPEN = { checkHealth: 200, describeApi: 200 };
const ANY_TOKEN = { ...OPEN, explain: 200 };
const READER = { ...ANY_TOKEN, readHistory: 200, queryHistory: 200, subscribe: 101 };
const WRITER = { ...ANY_TOKEN, publish: 200 };

const BODIES = { publish: '{"customer":"u2"}', revokeTokens: '{"sub":"another"}' };

/** Asks every route that there is, with deletion last. */
async function statuses(stream, headers) {
  const found = {};
  for (const { id, method, path, body } of ROUTES.toSorted((a, b) => isLast(a) - isLast(b))) {
    const response = await request(path.replace(":stream", stream.name).replace(":broker", "b1"), {
      method,
      body: body && (BODIES[id] ?? "{}"),
      headers: id === "subscribe" ? { ...headers, Upgrade: "websocket" } : headers,
    });
    found[id] = response.status;
    if (response.webSocket) new Client(response.webSocket).socket.close();
  }
  return found;
}

const isLast = ({ id }) => id === "deleteStream";
const otherwise = (status, allowed) =>
  Object.fromEntries(ROUTES.map(({ id }) => [id, allowed[id] ?? status]));

describe("every route", () => {
  const narrow = "customer = 'u1'";
  const only = (action, grant) => (s) => token([{ stream: s, [action]: grant }]);

  it.each([
    ["a token for everything", () => token(ALL), 403, { ...READER, ...WRITER }],
    ["a publisher's", only("publish", true), 403, WRITER],
    ["a subscriber's", () => token([{ stream: "te*-*", subscribe: true }]), 403, READER],
    ["a narrower subscriber's", only("subscribe", narrow), 403, READER],
    ["a narrower publisher's", only("publish", narrow), 403, ANY_TOKEN],
    ["that of this event's publisher", only("publish", { customer: ["u2"] }), 403, WRITER],
    ["another stream's", (s) => token([{ ...ALL[0], stream: `${s}x` }]), 403, ANY_TOKEN],
    [
      "one whose dot is no wildcard",
      () => token([{ ...ALL[0], stream: "test.*" }]),
      403,
      ANY_TOKEN,
    ],
    ["one with no grants", () => token(undefined), 403, ANY_TOKEN],
    [
      "one whose grants are false",
      () => token([{ stream: "*", publish: false, subscribe: null }]),
      403,
      ANY_TOKEN,
    ],
    ["no token", () => undefined, 401, OPEN],
    ["a bad one", () => "a.b.c", 401, OPEN],
    ["malformed grants", () => token({ stream: "*" }), 401, OPEN],
    ["an expired token", () => token(ALL, { exp: now() - 1 }), 401, OPEN],
    ["one that is not valid yet", () => token(ALL, { nbf: now() + 60 }), 401, OPEN],
    ["another secret's", () => token(ALL, { secret: "x".repeat(40) }), 401, OPEN],
    ["another algorithm's", () => token(ALL, { alg: "HS512" }), 401, OPEN],
    ["an unsigned one", () => new UnsecuredJWT({ grants: ALL }).encode(), 401, OPEN],
    ["a near miss of the key", () => env.SLUICE_SECRET.slice(1), 401, OPEN],
  ])("gives %s just what it should", async (_, make, refusal, allowed) => {
    const stream = await TestStream.create();
    const credential = await make(stream.name);
    const found = await statuses(stream, credential ? bearer(credential) : {});
    expect(found).toEqual(otherwise(refusal, allowed));
    expect(await stream.describe()).toMatchObject({
      head: allowed.publish ? 1 : 0,
      overlay: { epoch: 1 },
    });
  });

  it("serves the admin key", async () => {
    const found = await statuses(await TestStream.create(), bearer(env.SLUICE_SECRET));
    expect(found).toEqual(otherwise(200, { subscribe: 101 }));
  });
});

it("takes a browser's token from the URL or the subprotocols, but never the admin key", async () => {
  const stream = new TestStream();
  const offer = (credential) => ({ "Sec-WebSocket-Protocol": `sluice.v1, bearer.${credential}` });
  expect((await stream.upgrade({ token: await token(ALL) }, {})).status).toBe(101);
  const response = await stream.upgrade({}, offer(await token(ALL)));
  expect(response.headers.get("Sec-WebSocket-Protocol")).toBe("sluice.v1");
  expect((await stream.upgrade({ token: env.SLUICE_SECRET }, {})).status).toBe(401);
  expect((await stream.upgrade({}, offer(env.SLUICE_SECRET))).status).toBe(401);
});

describe("without a usable secret", () => {
  const explain = (vars, origin, headers = {}) =>
    requestWith(
      { SLUICE_SECRET: undefined, ...vars },
      "/v1/explain",
      { method: "POST", body: "{}", headers },
      origin,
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
    expect((await explain(open, undefined, { Host: "sluice.test" })).status).toBe(403);
    expect((await explain(open, undefined, { Origin: "https://sluice.test" })).status).toBe(403);
    expect((await explain(open, undefined, { Origin: "null" })).status).toBe(403);
    expect((await explain({ ...open, SLUICE_SECRET: env.SLUICE_SECRET })).status).toBe(401);
  });
});

describe("a page on another origin", () => {
  const Origin = "https://shop.test";
  const preflight = {
    method: "OPTIONS",
    headers: {
      Origin,
      "Access-Control-Request-Method": "POST",
      "Access-Control-Request-Headers": "authorization,idempotency-key",
    },
  };

  it("passes its preflight with no credential, but not in open mode", async () => {
    const { status, headers } = await request("/v1/streams/a/events", preflight);
    expect([status, headers.get("Access-Control-Allow-Origin")]).toEqual([204, "*"]);
    expect(headers.get("Access-Control-Allow-Headers")).toBe("authorization,idempotency-key");
    const open = { SLUICE_SECRET: undefined, SLUICE_OPEN: "true" };
    const refused = await requestWith(open, "/v1/streams/a/events", preflight);
    expect([refused.status, refused.headers.get("Access-Control-Allow-Origin")]).toEqual([
      403,
      null,
    ]);
  });

  it("can read answers and refusals, and its upgrade is left alone", async () => {
    const stream = new TestStream();
    for (const [body, status] of [
      ["{}", 200],
      ["{", 400],
    ]) {
      const response = await stream.post(body, { Origin });
      expect(response.status).toBe(status);
      expect(response.headers.get("Access-Control-Allow-Origin")).toBe("*");
      expect(response.headers.get("Access-Control-Expose-Headers")).toContain("Retry-After");
    }
    const upgrade = await stream.upgrade({ token: await token(ALL) }, { Origin });
    expect([upgrade.status, upgrade.headers.get("Access-Control-Allow-Origin")]).toEqual([
      101,
      null,
    ]);
  });
});
