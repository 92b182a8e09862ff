import { runInDurableObject } from "cloudflare:test";
import { describe, expect, it } from "vitest";
import { withoutBrokers, withReplacement } from "../../shared/overlay/overlay.ts";
import { skipTime } from "../support/objects.ts";
import { TestStream, until } from "../support/service.ts";
import { ALL, bearer, token } from "../support/tokens.ts";

async function crowd(sockets, settings) {
  const stream = await TestStream.create(settings);
  const clients = await stream.connectMany(sockets);
  await Promise.all(clients.map((client) => client.subscribe("all", "n > 0")));
  return { stream, clients };
}

const eventsByFrame = ({ frames }) =>
  frames
    .map((frame) => JSON.parse(frame).flatMap(({ event }) => event?.n ?? []))
    .filter((events) => events.length > 0);

describe("batches that reach a broker together", () => {
  it.each([
    { sockets: 7, frames: [[1], [2]] },
    { sockets: 8, frames: [[1, 2]] },
  ])("go to $sockets sockets as $frames.length frame(s)", async ({ sockets, frames }) => {
    const { stream, clients } = await crowd(sockets);
    const calls = [await stream.appendOnly([{ n: 1 }]), await stream.appendOnly([{ n: 2 }])];
    await runInDurableObject(stream.broker(), (broker) =>
      Promise.all(calls.map((call) => broker.deliver(call))),
    );
    await until(() => expect(clients.map(eventsByFrame)).toEqual(clients.map(() => frames)));
    const { counters } = await stream.describe();
    expect(counters).toMatchObject({ delivered: 2 * sockets, wastedCalls: 0 });
  });

  it("are sent though the token expires while they wait, and later ones are not", async () => {
    const stream = await TestStream.create({ delivery: "direct" });
    const clients = await stream.connectMany(8, {}, bearer(await token(ALL)));
    await Promise.all(clients.map((client) => client.subscribe("all", "n > 0")));
    await runInDurableObject(stream.broker(), (broker) => {
      const time = Date.now();
      const first = broker.deliver({ events: '{"n":1}', time });
      skipTime(3_600_000);
      return Promise.all([first, broker.deliver({ events: '{"n":2}', time: Date.now() })]);
    });
    await until(() => expect(clients.map(({ closed }) => closed)).toEqual(Array(8).fill(4002)));
    expect(clients.map(eventsByFrame)).toEqual(clients.map(() => [[1]]));
  });

  it("are sent before a broker that leaves closes its sockets", async () => {
    const { stream, clients } = await crowd(8, { delivery: "direct" });
    const overlay = await stream.object.overlay();
    await runInDurableObject(stream.broker(), (broker) =>
      Promise.all([
        broker.deliver({ events: '{"n":1}', time: Date.now() }),
        broker.notify({
          ...withoutBrokers(withReplacement(overlay, "b1"), ["b1"]),
          epoch: overlay.epoch + 1,
        }),
      ]),
    );
    await until(() => expect(clients.map(({ closed }) => closed)).toEqual(Array(8).fill(4000)));
    expect(clients.map(eventsByFrame)).toEqual(clients.map(() => [[1]]));
  });
});
