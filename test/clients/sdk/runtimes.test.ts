import { once } from "node:events";
import { createServer } from "node:http";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { describe, expect, it, onTestFinished } from "vitest";
import { bundleWorker } from "../../../harness/bundle.ts";
import { lacksBrowser, launchBrowser } from "../support/browser.ts";
import { bundle } from "./support/bundle.ts";
import { until, useService } from "./support/scene.ts";
import { tour } from "./support/tour.ts";

const TOUR = "test/clients/sdk/support/tour.ts";
const TOURED = { live: { n: 2 }, replayed: { n: 1 }, past: [{ n: 1 }, { n: 2 }] };
const ELSEWHERE = [{ stream: "elsewhere", subscribe: true }];
const refused = (code) => ({ name: "AccessError", code });

const scene = useService();

describe.skipIf(lacksBrowser("the client library in a browser"))("in Chromium", () => {
  it("works from another origin, names refusals, and outlasts a restart", async () => {
    const { service, name, sign, stream, admin } = scene();
    const site = createServer((_, response) =>
      response.setHeader("Content-Type", "text/html").end("A page"),
    ).listen(0, "127.0.0.1");
    onTestFinished(() => void site.close());
    await once(site, "listening");
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    const uncaught = [];
    page.on("pageerror", (error) => uncaught.push(error));
    await page.goto(`http://127.0.0.1:${site.address().port}`);
    const { code } = await bundle(TOUR, { format: "iife", globalName: "app" });
    await page.addScriptTag({ content: code });
    const run = (program, name, token) =>
      page.evaluate(`app.${program}(${JSON.stringify({ url: service.origin, name, token })})`);

    expect(await run("tour", "toured", await sign())).toEqual(TOURED);
    expect(await run("tour", name, await sign(ELSEWHERE))).toEqual(refused("forbidden"));
    expect(await run("tour", name, await sign(undefined, -5))).toEqual(refused("unauthorized"));
    expect(await run("tour", name, service.secret)).toEqual(refused("unauthorized"));

    await stream.publish({ n: 1 });
    const heard = run("listen", name, await sign());
    await until(async () => (await admin.describe()).counters.delivered > 0);
    await service.killAndRestart();
    await stream.publish({ n: 2 });
    expect(await heard).toEqual([{ n: 1 }, { n: 2 }]);
    expect(uncaught).toEqual([]);
  });
});

it("works in a Worker, by URL and by service binding, and in Node with no token in open mode", async () => {
  const { service, sign } = scene();
  const sluice = await bundleWorker();
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      host: "127.0.0.1",
      port: 0,
      cf: false,
      workers: [
        {
          name: "app",
          modules: true,
          script: (await bundle(TOUR)).code,
          compatibilityDate: sluice.compatibilityDate,
          serviceBindings: { SLUICE: "sluice" },
        },
        {
          ...sluice,
          name: "sluice",
          bindings: { SLUICE_OPEN: "true", SLUICE_LOG_LEVEL: "error" },
          unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
        },
      ],
    }),
  );
  onTestFinished(() => miniflare.dispose());
  const run = async (options) => {
    const body = JSON.stringify({ url: service.origin, ...options });
    return (await miniflare.dispatchFetch("http://localhost", { method: "POST", body })).json();
  };

  expect(await run({ name: "by-key", token: service.secret })).toEqual(TOURED);
  expect(await run({ name: "by-token", token: await sign() })).toEqual(TOURED);
  expect(await run({ name: "a", token: await sign(ELSEWHERE) })).toEqual(refused("forbidden"));
  expect(await run({ name: "bound", url: "http://localhost", isBound: true })).toEqual(TOURED);
  const url = await miniflare.unsafeGetDirectURL("sluice");
  expect(await tour({ name: "open", url })).toEqual(TOURED);
});
