import { expect, it } from "vitest";
import { signToken } from "../../../clients/token/index.ts";
import { numbered, seqs, statusLog, take, useService } from "./support/scene.ts";

const scene = useService();

it("configures, describes, drains, lists and deletes a stream", async () => {
  const { stream, client, name } = scene();
  const { config } = await stream.configure({ retention: { age: "7d", bytes: undefined } });
  expect(config.retention).toEqual({ age: "7d", bytes: 800 * 2 ** 20 });
  await stream.publish({});
  expect(await stream.describe()).toMatchObject({ name, head: 1, config });
  expect((await stream.drain("b1")).overlay.brokers.at(-1)).toMatchObject({
    id: "b2",
    state: "active",
  });
  expect(await Array.fromAsync(client().streams())).toContainEqual({ name });
  await stream.delete();
  await expect(stream.describe()).rejects.toMatchObject({ code: "not_found" });
});

it.each([
  [(stream) => stream.configure({ retenton: {} }), "invalid_settings"],
  [(stream) => stream.configure({ reuseKeys: Number.NaN }), "invalid_request"],
  [(stream) => stream.drain("b9"), "not_found"],
  [(stream) => stream.drain(".."), "invalid_request"],
  [(stream) => stream.drain(), "invalid_request"],
  [(stream) => stream.revoke(undefined), "invalid_body"],
  [(stream) => stream.revoke("u1", "1h"), "invalid_request"],
])("refuses %s, and the stream stays", async (call, code) => {
  const { stream } = scene();
  await stream.publish({});
  await expect(call(stream)).rejects.toMatchObject({ code });
  expect(await stream.describe()).toMatchObject({ head: 1 });
});

it("needs the admin key", async () => {
  const { open, sign } = scene();
  await expect(open({ token: await sign() }).delete()).rejects.toMatchObject({
    name: "AccessError",
    code: "forbidden",
  });
});

it("after a revocation, a client that gets a new token resumes, and one that does not is refused", async () => {
  const { service, stream, open, name } = scene();
  const token = () =>
    signToken(service.secret, { sub: "u1", grants: [{ stream: name, subscribe: true }] });
  const log = statusLog();
  const renewing = open({ token }).subscribe({ onStatus: log.onStatus });
  const fixed = open({ token: await token() }).subscribe();
  await Promise.all([renewing.ready, fixed.ready]);
  expect(await stream.revoke("u1", { ttl: "1h" })).toMatchObject({ sub: "u1" });
  await stream.publish(numbered(1, 2));
  expect(seqs(await take(renewing, 2))).toEqual([1, 2]);
  expect(log.of("reconnecting")[0].error.message).toContain("4002: The token was revoked");
  await expect(fixed.next()).rejects.toMatchObject({
    code: "unauthorized",
    message: "The token was revoked",
  });
});
