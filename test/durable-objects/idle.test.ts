import { expect, it, onTestFinished, vi } from "vitest";
import { inStorage } from "../support/objects.ts";
import { range, TestStream } from "../support/service.ts";

/** The timers that the service has set and that have not ended, by where they were set. */
function watchTimers() {
  const pending = new Map();
  const { setTimeout: set, clearTimeout: clear } = globalThis;
  vi.stubGlobal("setTimeout", (run, ms) => {
    const timer = set(() => {
      pending.delete(timer);
      run();
    }, ms);
    pending.set(timer, new Error().stack);
    return timer;
  });
  vi.stubGlobal("clearTimeout", (timer) => {
    pending.delete(timer);
    clear(timer);
  });
  onTestFinished(() => vi.unstubAllGlobals());
  return () =>
    [...pending.values()].filter((stack) =>
      /(broker|stream|storage|shared)\/[\w/-]+\.ts/.test(stack),
    );
}

it("an idle stream with open sockets has no timer, and no alarm but retention's", async () => {
  const timers = watchTimers();
  const stream = await TestStream.create({ brokers: { min: 2 } });
  const { time } = await stream.appendOnly([{ n: 0 }]);
  const clients = await stream.connectMany(4, { heartbeat: "30s" });
  for (const client of clients) await client.subscribe("live", "n > 0");
  await clients[0].subscribe("ended", "n < 0", { ttl: "1h" });
  await clients[0].ask({ type: "unsubscribe", id: "ended" });
  await clients[1].subscribe("past", undefined, { after: 0 });
  await stream.publish(
    range(1, 5).map((n) => ({ n })),
    { "Idempotency-Key": "k" },
  );
  await clients[2].sync();
  expect(timers()).not.toEqual([]);

  const alarmOf = (stub) => inStorage(stub, (storage) => storage.getAlarm());
  await vi.waitFor(
    async () => {
      expect(await alarmOf(stream.object)).toBe(time + 24 * 3_600_000 * 1.01);
      expect(timers()).toEqual([]);
    },
    { timeout: 20_000, interval: 100 },
  );
  expect([await alarmOf(stream.broker("b1")), await alarmOf(stream.broker("b2"))]).toEqual([
    null,
    null,
  ]);
  expect(await stream.column("connections")).toEqual([2, 2]);
});
