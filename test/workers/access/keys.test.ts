import { env } from "cloudflare:workers";
import { exportJWK, generateKeyPair } from "jose";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { skipTime } from "../../support/objects.ts";
import { problem, TestStream } from "../../support/service.ts";
import { ALL, bearer, now, reader, requestWith, token } from "../../support/tokens.ts";

const ask = async (variables, credential, path = "/v1/streams/none/events") =>
  requestWith(variables, path, { headers: bearer(await credential) });
const statusOf = async (...args) => (await ask(...args)).status;

describe("while the secret is replaced", () => {
  const [old, fresh] = [env.SLUICE_SECRET, "n".repeat(32)];
  const both = { SLUICE_SECRET: fresh, SLUICE_SECRET_PREVIOUS: old };

  it("both sign tokens and both are the admin key, until the old one is removed", async () => {
    for (const secret of [old, fresh]) {
      expect(await statusOf(both, token(ALL, { secret }))).toBe(200);
      expect(await statusOf(both, secret, "/v1/streams")).toBe(200);
    }
    expect(await statusOf(both, token(ALL, { secret: "x".repeat(32) }))).toBe(401);
    expect(await statusOf({ SLUICE_SECRET: fresh }, token(ALL))).toBe(401);
    expect(await statusOf({ SLUICE_SECRET: fresh }, old)).toBe(401);
  });

  it("a short previous one is refused too", async () => {
    const refusal = await problem(ask({ SLUICE_SECRET_PREVIOUS: "short" }, old));
    expect(refusal.detail).toMatch(/SLUICE_SECRET_PREVIOUS is too short/);
  });
});

it("a token from a clock that is a little ahead opens a socket, and renews one", async () => {
  const early = { nbf: now() + 20, iat: now() + 20 };
  const client = await reader(new TestStream(), true, early);
  const renewal = await client.ask({ type: "auth", token: await token(ALL, early) });
  expect(renewal.type).toBe("authenticated");
});

describe.each(["RS256", "ES256"])("%s tokens from a provider", (alg) => {
  /** Stands in for the network. Each has its own URL, since key sets are cached. */
  async function provider(answer = (keys) => Response.json({ keys })) {
    const { publicKey, privateKey } = await generateKeyPair(alg);
    const keys = [{ ...(await exportJWK(publicKey)), kid: "k1" }];
    const fetched = vi.spyOn(globalThis, "fetch").mockImplementation(async () => answer(keys));
    onTestFinished(() => fetched.mockRestore());
    const variables = {
      SLUICE_JWKS_URL: `http://127.0.0.1/${crypto.randomUUID()}`,
      SLUICE_JWT_ISSUER: "issuer",
      SLUICE_JWT_AUDIENCE: "sluice",
    };
    const usual = { secret: privateKey, alg, kid: "k1", iss: "issuer", aud: "sluice" };
    return { variables, fetched, keys, sign: (claims) => token(ALL, { ...usual, ...claims }) };
  }

  it("are good beside the secret's, with one fetch of the keys", async () => {
    const { variables, fetched, sign } = await provider();
    for (const one of [sign(), sign({ aud: ["a", "sluice"] }), token(ALL)]) {
      expect(await statusOf(variables, one)).toBe(200);
    }
    expect(fetched.mock.calls.map(([url]) => url)).toEqual([variables.SLUICE_JWKS_URL]);
    expect(await statusOf({}, sign())).toBe(401);
  });

  it("are refused for another issuer, audience or key, or with no expiry", async () => {
    const { variables, keys, sign } = await provider();
    for (const [claims, cause] of [
      [{ iss: "other" }, /"iss"/],
      [{ aud: "other" }, /"aud"/],
      [{ aud: undefined }, /"aud"/],
      [{ exp: undefined }, /"exp"/],
      [{ kid: "k2" }, /no applicable key/],
      [{ secret: (await generateKeyPair(alg)).privateKey }, /signature/],
      [{ alg: "HS256", secret: JSON.stringify(keys[0]) }, /signature/],
    ]) {
      const refusal = await problem(ask(variables, sign(claims)));
      expect([refusal.status, refusal.detail]).toEqual([401, expect.stringMatching(cause)]);
    }
  });

  it("are worth another try while the provider is down", async () => {
    const { variables, sign } = await provider(() => new Response("", { status: 500 }));
    expect(await problem(ask(variables, sign()))).toMatchObject({
      status: 503,
      code: "unavailable",
    });
  });

  it("name the flag that a key set on the same zone needs", async () => {
    const { variables, sign } = await provider(
      () => new Response("error code: 1042", { status: 404 }),
    );
    expect((await problem(ask(variables, sign()))).detail).toMatch(/global_fetch_strictly_public/);
  });

  it("ask a provider that is down less and less often, until it is back", async () => {
    let isDown = true;
    const { variables, fetched, sign } = await provider((keys) =>
      isDown ? new Response("", { status: 500 }) : Response.json({ keys }),
    );
    const credential = await sign();
    for (let second = 0; second < 20; second++) {
      expect(await statusOf(variables, credential)).toBe(503);
      skipTime(1000);
    }
    expect(fetched.mock.calls.length).toBeLessThanOrEqual(8);
    isDown = false;
    skipTime(30_000);
    expect(await statusOf(variables, credential)).toBe(200);
  });

  it("may be a little early, but never late", async () => {
    const { variables, sign } = await provider();
    expect(await statusOf(variables, sign({ nbf: now() + 20 }))).toBe(200);
    expect(await statusOf(variables, sign({ nbf: now() + 60 }))).toBe(401);
    expect(await statusOf(variables, sign({ exp: now() - 1 }))).toBe(401);
  });

  it("need an issuer, an audience and https", async () => {
    const { variables, fetched, sign } = await provider();
    for (const change of [{ SLUICE_JWT_AUDIENCE: "" }, { SLUICE_JWKS_URL: "http://keys.test/" }]) {
      expect((await problem(ask({ ...variables, ...change }, sign()))).code).toBe("not_configured");
    }
    expect(fetched).not.toHaveBeenCalled();
  });
});

it.each([
  [{ subscribe: "" }, /grants.0.subscribe: The filter is empty/],
  [{ subscribe: {} }, /empty object/],
  [{ subscribe: 1 }, /not a number/],
  [{ publish: "a = $user" }, /grants.0.publish: .*\$user/],
  [{ subscribe: "a = 1) OR (TRUE" }, /position 5/],
  [{ subscribe: "id = 9007199254740993" }, /2\^53/],
  [{ subscribe: "id IN (1, -9007199254740992)" }, /2\^53/],
  [{ subscribe: "id = 4503599627370496 * 2" }, /2\^53/],
  [{ subscribe: { id: [2 ** 53] } }, /2\^53/],
  [{ subscribe: true, filter: "a = 1" }, /"filter"/],
])("a token with the grant %j is refused", async (grant, cause) => {
  const refusal = await problem(ask({}, token([{ stream: "*", ...grant }])));
  expect([refusal.status, refusal.detail]).toEqual([401, expect.stringMatching(cause)]);
});
