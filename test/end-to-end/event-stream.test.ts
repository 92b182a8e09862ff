// Server-Sent Events as three real clients read them, while the runtime is killed under them.
import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { EventSource } from "eventsource";
import { describe, expect, it, onTestFinished } from "vitest";
import { numbered, range, until, useService } from "../clients/sdk/support/scene.ts";
import { lacksBrowser, launchBrowser } from "../clients/support/browser.ts";

const scene = useService();
const KILLS = 2;
const BATCH = 40;
const TOTAL = (2 * KILLS + 1) * BATCH;
const EXPECTED = range(1, TOTAL).filter((n) => n % 2 === 0);

async function urlOf({ service, name, sign }, query) {
  const search = new URLSearchParams({ ...query, token: await sign() });
  return `${service.origin}/v1/streams/${name}/subscribe?${search}`;
}

/** Publishes just before each kill and just after it, when the client is away. `seen` gives what it has. */
async function publishThroughKills({ service, stream }, seen, isComplete) {
  let last = 0;
  const publish = () => {
    const events = numbered(last + 1, last + BATCH).map(({ n }) => ({ n, isEven: n % 2 === 0 }));
    last += BATCH;
    return stream.publish(events);
  };
  for (let kill = 0; kill < KILLS; kill++) {
    const before = (await seen()).length;
    await publish();
    await until(async () => (await seen()).length > before);
    await service.killAndRestart();
    await publish();
  }
  await publish();
  await until(async () => isComplete(await seen()));
  return seen();
}

const hasLast = (seen) => seen.includes(TOTAL);

function listen(url, type, take) {
  const source = new EventSource(url);
  onTestFinished(() => source.close());
  const seen = [];
  source.addEventListener(type, ({ data }) => seen.push(take(JSON.parse(data))));
  return { source, seen };
}

describe("the eventsource package", () => {
  it("gets each match once through kills", async () => {
    const stage = scene();
    const { source, seen } = listen(
      await urlOf(stage, { filter: "isEven" }),
      "message",
      ({ event }) => event.n,
    );
    await once(source, "subscribed");
    expect(await publishThroughKills(stage, () => seen, hasLast)).toEqual(EXPECTED);
  });

  it("gets each result of an aggregate once through kills", async () => {
    const stage = scene();
    const aggregate = JSON.stringify({ window: { count: 25 }, values: { n: "MAX(n)" } });
    const { source, seen } = listen(
      await urlOf(stage, { aggregate }),
      "result",
      ({ values }) => values.n,
    );
    await once(source, "subscribed");
    expect(await publishThroughKills(stage, () => seen, hasLast)).toEqual(
      range(1, TOTAL / 25).map((i) => 25 * i),
    );
  });

  it("stops for good at until", async () => {
    const stage = scene();
    await stage.stream.publish(numbered(1, 2));
    const { source, seen } = listen(
      await urlOf(stage, { after: 0, until: "+200ms" }),
      "message",
      ({ seq }) => seq,
    );
    await until(() => source.readyState === EventSource.CLOSED);
    expect(seen).toEqual([1, 2]);
  });

  it("frees its broker's socket when it leaves", async () => {
    const stage = scene();
    const { source } = listen(await urlOf(stage, { heartbeat: "100ms" }), "message");
    await once(source, "subscribed");
    const connections = async () => (await stage.stream.describe()).overlay.brokers[0].connections;
    expect(await connections()).toBe(1);
    source.close();
    await until(async () => (await connections()) === 0);
  });
});

describe.skipIf(lacksBrowser("Server-Sent Events in a browser"))("Chromium's EventSource", () => {
  it("gets each match once through kills, from another origin", async () => {
    const stage = scene();
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    await page.goto(`${stage.service.origin.replace("127.0.0.1", "localhost")}/healthz`);
    await page.evaluate(
      (url) =>
        new Promise((resolve) => {
          window.seen = [];
          const source = new window.EventSource(url);
          source.onmessage = ({ data }) => window.seen.push(JSON.parse(data).event.n);
          source.addEventListener("subscribed", () => resolve());
        }),
      await urlOf(stage, { filter: "isEven" }),
    );
    expect(await publishThroughKills(stage, () => page.evaluate("seen"), hasLast)).toEqual(
      EXPECTED,
    );
  });
});

describe.skipIf(spawnSync("curl", ["--version"]).error)("curl (needs curl on PATH)", () => {
  it("gets each match once through kills, if it is run again with the last id", async () => {
    const stage = scene();
    const url = await urlOf(stage, { filter: "isEven" });
    const outputs = [];
    const whole = () =>
      outputs.map(({ text }) => text.slice(0, text.lastIndexOf("\n\n") + 1)).join("");
    const field = (name) =>
      [...whole().matchAll(new RegExp(`^${name}: (.*)$`, "gm"))].map(([, value]) => value);
    let child: ChildProcess;
    let isOver = false;
    onTestFinished(() => {
      isOver = true;
      child.kill();
    });
    void (async () => {
      while (!isOver) {
        const output = { text: "" };
        const headers = ["Accept: text/event-stream", `Last-Event-ID: ${field("id").at(-1) ?? ""}`];
        outputs.push(output);
        // With --compressed, an encoder would hold the events back.
        child = spawn("curl", [
          "-sN",
          "--noproxy",
          "*",
          "--compressed",
          ...headers.flatMap((one) => ["-H", one]),
          url,
        ]);
        child.stdout.on("data", (chunk) => {
          output.text += chunk;
        });
        await once(child, "close");
      }
    })();
    await until(() => field("id").length > 0);
    const seen = () => field("data").flatMap((data) => JSON.parse(data).event?.n ?? []);
    expect(await publishThroughKills(stage, seen, hasLast)).toEqual(EXPECTED);
  });
});
