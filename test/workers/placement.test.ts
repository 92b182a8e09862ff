import { env } from "cloudflare:workers";
import { describe, expect, it } from "vitest";
import { ADMIN, Client, range, TestStream } from "../support/service.ts";
import { bearer, requestWith, token } from "../support/tokens.ts";

/** Bindings that note how each broker is addressed. */
function watchBrokers() {
  const stubs = [];
  const fetches = [];
  const getByName = (name, options) => {
    const stub = env.BROKERS.getByName(name, options);
    stubs.push({ id: name.split("/")[1], ...options });
    const fetch = (url, init) => {
      fetches.push(new Request(url, init));
      return stub.fetch(url, init);
    };
    return { fetch, report: () => stub.report(), notify: (overlay) => stub.notify(overlay) };
  };
  return { stubs, fetches, bindings: { BROKERS: { getByName } } };
}

describe("a stream with a region", () => {
  const PUT = { method: "PUT", headers: ADMIN, body: '{"region":"oc","brokers":{"min":2}}' };

  it("has no broker started by its statistics or by the metrics", async () => {
    const { stubs, bindings } = watchBrokers();
    const { path } = new TestStream();
    const answer = await requestWith(bindings, path, { ...PUT, cf: { continent: "EU" } });
    expect((await answer.json()).overlay.brokers).toMatchObject(Array(2).fill({ connections: 0 }));
    const metrics = await requestWith(bindings, `/metrics?prefix=${path.slice(12)}`, {
      headers: ADMIN,
    });
    expect(await metrics.text()).toContain("sluice_scrape_complete 1");
    expect(stubs).toEqual([]);
  });

  it("starts its brokers there, whoever calls them first", async () => {
    const { stubs, bindings } = watchBrokers();
    const { path } = new TestStream();
    await requestWith(bindings, path, PUT);
    const upgrade = { headers: { ...ADMIN, Upgrade: "websocket" }, cf: { continent: "EU" } };
    new Client((await requestWith(bindings, `${path}/subscribe`, upgrade)).webSocket);
    await requestWith(bindings, path, { method: "DELETE", headers: ADMIN });
    expect(stubs.map(({ locationHint }) => locationHint)).toEqual(["oc", "oc", "oc"]);
  });
});

it("a handshake with a long grant and filter stays inside Cloudflare's limits", async () => {
  const { fetches, bindings } = watchBrokers();
  const stream = new TestStream();
  const names = range(1, 400).map((n) => `'名前 é ${n}'`);
  const grants = [{ stream: "*", subscribe: `name IN (${names})` }];
  const headers = { ...bearer(await token(grants)), Upgrade: "websocket" };
  const query = new URLSearchParams({
    filter: `name IN (${names.slice(0, 300)}, '\u007f  \u{1f600}')`,
  });
  const response = await requestWith(bindings, `${stream.path}/subscribe?${query}`, { headers });
  const client = new Client(response.webSocket);
  await stream.publish([{ name: "名前 é 300" }, { name: "名前 é 301" }, { name: "other" }]);
  await client.replies();
  await client.sync();
  expect(client.seqs).toEqual([1]);

  const [{ url, headers: sent }] = fetches;
  expect(Math.max(url.length, ...[...sent.values()].map(({ length }) => length))).toBeLessThan(
    16_000,
  );
});

it("calls that Sluice retries are not retried by the runtime as well", async () => {
  const options = [];
  const getByName = (name, given) => options.push(given) && env.STREAMS.getByName(name, given);
  const { stubs, bindings } = watchBrokers();
  const upgrade = { headers: { ...ADMIN, Upgrade: "websocket" } };
  const path = `${new TestStream().path}/subscribe`;
  new Client((await requestWith({ ...bindings, STREAMS: { getByName } }, path, upgrade)).webSocket);
  expect([...options, ...stubs].map(({ retry }) => retry)).toEqual(
    Array(2).fill({ maxRetries: 0 }),
  );
});
