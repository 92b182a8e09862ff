import { fileURLToPath } from "node:url";
import { beforeAll, expect, it, onTestFinished } from "vitest";
import { Sluice } from "../../clients/sdk/index.ts";
import { buildWorker } from "../../harness/bundle.ts";
import { Service } from "../../harness/service.ts";

let service: Service;

beforeAll(async () => {
  const entry = fileURLToPath(new URL("support/host-worker.ts", import.meta.url));
  const built = await buildWorker(undefined, entry);
  const worker = {
    ...built,
    assets: undefined,
    compatibilityFlags: ["service_binding_extra_handlers"],
    durableObjects: { ...built.durableObjects, ROOMS: { className: "Room", useSQLite: true } },
    serviceBindings: { SELF: "sluice" },
    queueProducers: { JOBS: "jobs" },
    queueConsumers: { jobs: { maxBatchSize: 1 } },
  };
  service = await Service.start({ worker });
  return () => service.stop();
});

function streamAt(prefix, name) {
  const sluice = new Sluice({ url: service.origin + prefix, token: service.secret });
  onTestFinished(() => sluice.close());
  return sluice.stream(name);
}

it("localClient publishes from fetch, a Durable Object, queue and scheduled, and calls the broker itself", async () => {
  const stream = streamAt("/plain", "calls");
  const calls = stream.subscribe();
  await calls.ready;
  for (const from of ["fetch", "object", "queue", "scheduled"]) {
    expect(await (await fetch(`${service.origin}/${from}`)).text()).toBe("Done");
    expect((await calls.next()).value.event).toEqual({ from });
  }
  expect((await stream.describe()).overlay.brokers).toMatchObject([{ calls: 4 }]);
  expect(service.complaints).toEqual([]);
});

it.each(["/plain", "/hono4"])("events flow under %s, and refusals are Sluice's", async (prefix) => {
  const stream = streamAt(prefix, prefix.slice(1));
  const cheap = stream.subscribe({ filter: "price < 20" });
  await cheap.ready;
  await stream.publish([{ price: 25 }, { price: 7 }]);
  expect((await cheap.next()).value).toMatchObject({ seq: 2 });
  const refused = await fetch(`${service.origin}${prefix}/v1/streams`);
  expect(await refused.json()).toMatchObject({ status: 401, code: "unauthorized" });
});

it("mount says where it is mounted if a path is not under its prefix", async () => {
  const { status, detail } = await (await fetch(`${service.origin}/plainer/v1/streams`)).json();
  expect([status, detail]).toEqual([404, expect.stringContaining("mounted at /plain")]);
});
