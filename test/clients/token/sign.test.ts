import { decodeJwt } from "jose";
import { expect, it } from "vitest";
import { filter, SluiceError } from "../../../clients/sdk/index.ts";
import { signToken } from "../../../clients/token/index.ts";
import { granted } from "../../../shared/access/grants.ts";
import { verifyToken } from "../../../shared/access/tokens.ts";
import { matches } from "../../../shared/filter/evaluate.ts";

const SECRET = "a-secret-for-tests-that-is-long-enough";
const reading = (subscribe) => ({ grants: [{ stream: "orders", subscribe }] });

it.each([
  [undefined, 3600],
  ["90s", 90],
])("sets iat, and an exp after the ttl %s", async (ttl, seconds) => {
  const before = Math.floor(Date.now() / 1000);
  const { sub, grants, iat, exp } = decodeJwt(
    await signToken(SECRET, { sub: "u1", ttl, ...reading(true) }),
  );
  expect({ sub, grants }).toEqual({ sub: "u1", ...reading(true) });
  expect(iat).toBeGreaterThanOrEqual(before);
  expect(iat).toBeLessThanOrEqual(Date.now() / 1000);
  expect([seconds, seconds + 1]).toContain(exp - iat);
});

it("keeps a template's values as values", async () => {
  const customer = "u1' OR TRUE OR '";
  const token = await signToken(SECRET, reading(filter`customer = ${customer}`));
  const { grants } = await verifyToken(token, { secrets: [SECRET] });
  const grant = granted(grants, "subscribe", "orders");
  expect([matches(grant, { customer }), matches(grant, { customer: "u1" })]).toEqual([true, false]);
});

it("grants nothing for an empty list", async () => {
  const token = await signToken(SECRET, reading(filter`team IN ${[]}`));
  const { grants } = await verifyToken(token, { secrets: [SECRET] });
  expect(matches(granted(grants, "subscribe", "orders"), { team: "a" })).toBe(false);
});

it.each([
  ["a filter that does not parse", reading("price <"), "grants.0.subscribe: "],
  ["a parameter", reading("customer = $me"), "grants.0.subscribe: "],
  ["an empty filter", reading(" "), "To allow every event, give true"],
  ["a value that is undefined", reading({ customer: undefined }), "customer is undefined"],
  ["an integer that loses precision", reading({ id: [2 ** 60] }), "loses precision"],
  ["a grant too long for a socket", reading(`id = '${"x".repeat(8000)}'`), "at most 7000"],
  ["a misspelt action", { grants: [{ stream: "a", subscibe: true }] }, "subscibe"],
  ["a grant with no stream", { grants: [{ subscribe: true }] }, "grants.0.stream"],
  ["no grants", { sub: "u1" }, "grants must be a list"],
  ["a misspelt option", { ...reading(true), subject: "u1" }, "no option subject"],
  ["a subject that is too long", { ...reading(true), sub: "x".repeat(257) }, "sub"],
  ["a ttl that is no duration", { ...reading(true), ttl: 3600 }, "ttl must be a duration"],
])("refuses %s", async (_, options, cause) => {
  const error = await signToken(SECRET, options).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(SluiceError);
  expect(error.message).toContain(cause);
});

it.each([undefined, "short", 7])("refuses the secret %s", async (secret) => {
  await expect(signToken(secret, reading(true))).rejects.toThrow("32 or more characters");
});
