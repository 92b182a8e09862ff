// During a deploy, the Worker, the Stream and each broker change code at different moments.
import { once } from "node:events";
import { afterAll, beforeAll, describe, it } from "vitest";
import WebSocket from "ws";
import { RELEASES } from "../../harness/releases.ts";
import type { Service } from "../../harness/service.ts";
import { admin, customerToken } from "./support/admin.ts";
import { Installation } from "./support/installation.ts";
import { ordersAfter } from "./support/questions.ts";
import { Rollout, startSwitchboard } from "./support/rollout.ts";
import { Traffic } from "./support/traffic.ts";

const CODES = ["released", "current"];
const ROLES = ["worker", "stream", "broker"];
const ALL_RELEASED = { worker: "released", stream: "released", broker: "released" };

const MIXES = CODES.flatMap((worker) =>
  CODES.flatMap((stream) => CODES.map((broker) => ({ worker, stream, broker }))),
).filter((mix) => new Set(Object.values(mix)).size > 1);

const ORDERS = ROLES.flatMap((first) => {
  const [a, b] = ROLES.filter((role) => role !== first);
  return [
    [first, a, b],
    [first, b, a],
  ];
});

/** The calls between objects, and from Workers, that the traffic must cause in every mix. */
const CALLS = [
  ...["append", "configure", "erase", "read", "register", "replace", "routing"].map(
    (method) => `Stream.${method}`,
  ),
  ...["absorb", "deliver", "fetch", "notify", "visit"].map((method) => `Broker.${method}`),
];

describe.each(RELEASES)("a deploy over $version", ({ version }) => {
  let service: Service;
  const sdks = {};
  beforeAll(async () => {
    for (const code of CODES) sdks[code] = await new Installation(version, code).import("./client");
    service = await startSwitchboard(version);
  });
  afterAll(() => service?.stop());

  /** No call has thrown, and each went to the code that the mix names. Returns those made. */
  async function checkCalls(rollout, expect) {
    const { calls, failures } = await rollout.takeRecords();
    expect(failures).toEqual([]);
    expect(new Set(calls.map(({ className, code }) => `${className} ${code}`))).toEqual(
      new Set([`Stream ${rollout.mix.stream}`, `Broker ${rollout.mix.broker}`]),
    );
    return calls.map(({ className, method }) => `${className}.${method}`);
  }

  it.concurrent.for(MIXES)(
    "serves a stream's whole life with a $worker Worker, a $stream Stream and $broker brokers",
    async (mix, { expect }) => {
      const rollout = await Rollout.start(service, mix);
      await using traffic = new Traffic(rollout, sdks, expect);
      await traffic.subscribe();
      await traffic.publish();
      await traffic.subscribe();
      await traffic.publishForSweep();
      await traffic.read();
      expect([...traffic.logged.reconnections, ...traffic.direct.reconnections]).toEqual([]);
      await traffic.drainBroker();
      // On a busy machine, the sweep can bring a lost batch before its broker asks for it.
      const calls = new Set();
      const publish = async () => {
        await traffic.publish();
        for (const call of await checkCalls(rollout, expect)) calls.add(call);
        return calls;
      };
      await expect.poll(publish).toContain("Stream.missed");
      await traffic.trim();
      await traffic.deleteStream();
      for (const call of await checkCalls(rollout, expect)) calls.add(call);
      expect(CALLS.filter((call) => !calls.has(call))).toEqual([]);
    },
  );

  it.concurrent.for(ORDERS)(
    "keeps every socket and subscription when the %s changes first, then the %s, then the %s",
    async (order, { expect }) => {
      const rollout = await Rollout.start(service, ALL_RELEASED);
      await using traffic = new Traffic(rollout, sdks, expect);
      await traffic.subscribe();
      await traffic.publish();
      for (const role of order) {
        if (role === "broker") {
          await rollout.upgradeOneBroker();
          await traffic.publish();
        }
        await rollout.upgrade(role);
        expect((await rollout.takeRecords()).failures).toEqual([]);
        // First with only what the earlier code left behind, and then with new subscriptions too.
        await traffic.publish();
        await traffic.subscribe();
        await traffic.publishForSweep();
        await traffic.read();
        await checkCalls(rollout, expect);
      }
      expect([...traffic.logged.reconnections, ...traffic.direct.reconnections]).toEqual([]);
    },
  );

  it.concurrent("holds a socket to the token that the release let it in with", async ({
    expect,
  }) => {
    const rollout = await Rollout.start(service, ALL_RELEASED);
    const open = async (token) => {
      const path = `/v1/streams/${rollout.logged}/subscribe?token=${token}`;
      const socket = new WebSocket(service.origin + path);
      const messages = [];
      socket.on("message", (frame) => messages.push(...JSON.parse(frame)));
      await once(socket, "open");
      const send = (...commands) => socket.send(JSON.stringify(commands));
      return { send, messages, closed: once(socket, "close").then(([code]) => code) };
    };
    const lasting = await open(await customerToken(service, "u1"));
    const expiring = await open(await customerToken(service, "u1", "15s"));
    await admin(service, "POST", `/${rollout.logged}/events`, ordersAfter(0, 6));
    for (const role of ROLES) await rollout.upgrade(role);

    const token = await customerToken(service, "u1", "2h");
    lasting.send({ type: "auth", token }, { type: "subscribe", id: "all", after: 0 });
    const seen = () => lasting.messages.map(({ type, seq }) => seq ?? type);
    await expect.poll(seen).toEqual(["authenticated", "subscribed", 1, 4, "live"]);
    lasting.send({ type: "auth", token: await customerToken(service, "u2") });
    expect(await lasting.closed).toBe(4002);
    expect(await expiring.closed).toBe(4002);
  });

  it("logs no error in all that", ({ expect }) => {
    expect([...new Set(service.complaints)]).toEqual([]);
  });
});
