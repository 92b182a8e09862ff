import type { Browser } from "playwright-core";
import { createElement } from "react";
import { renderToString } from "react-dom/server";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { useEvents } from "../../../clients/react/index.ts";
import { bundle } from "../sdk/support/bundle.ts";
import { numbered, range, until, useService } from "../sdk/support/scene.ts";
import { lacksBrowser, launchBrowser } from "../support/browser.ts";
import { App } from "./support/app.ts";

const scene = useService();

it("renders on a server with a relative URL, as connecting and with no events", () => {
  const html = renderToString(createElement(App, { url: "/sluice", lists: [{ stream: "a" }, {}] }));
  expect(html.replaceAll("&quot;", "")).toBe(
    "<p>idle</p><pre>{stream:a,status:connecting,seqs:[]}</pre><pre>{status:idle,seqs:[]}</pre>",
  );
});

it("says so if there is no provider", () => {
  expect(() => renderToString(createElement(() => useEvents("a")))).toThrow("<SluiceProvider>");
});

describe.skipIf(lacksBrowser("the React hooks"))("in Chromium, under StrictMode", () => {
  let browser: Browser;
  let code: string;
  beforeAll(async () => {
    const define = { "process.env.NODE_ENV": '"development"' };
    ({ code } = await bundle("test/clients/react/support/browser-app.ts", {
      format: "iife",
      globalName: "app",
      define,
    }));
    browser = await launchBrowser();
    return () => browser.close();
  });

  /** Hydrates what the server has rendered. React's warnings fail the test. */
  async function open({ service, sign }, ...lists) {
    const page = await browser.newPage();
    const complaints = [];
    page.on("pageerror", (error) => complaints.push(error));
    page.on(
      "console",
      (message) =>
        message.type() === "error" &&
        !/Failed to load|WebSocket/.test(message.text()) &&
        complaints.push(message.text()),
    );
    onTestFinished(async () => {
      await page.close();
      expect(complaints).toEqual([]);
    });
    const props = { url: "/", token: await sign() };
    await page.goto(`${service.origin}/healthz`);
    await page.setContent(
      `<main>${renderToString(createElement(App, { ...props, lists }))}</main>`,
    );
    await page.addScriptTag({ content: code });
    const show = (...next) => page.evaluate((given) => app.show(given), { ...props, lists: next });
    const shown = async () =>
      (await page.locator("pre").allTextContents()).map((text) => JSON.parse(text));
    const shows = (...expected) =>
      expect.poll(shown, { timeout: 30_000, interval: 20 }).toMatchObject(expected);
    await show(...lists);
    return { page, show, shows, commands: () => page.evaluate("app.commands") };
  }

  it("subscribes once, makes an update of new params or a new filter, and leaves nothing behind", async () => {
    const stage = scene();
    const { name, stream } = stage;
    const above = (n) => ({ stream: name, options: { filter: "n > $n", params: { n }, after: 0 } });
    await stream.publish(numbered(1, 3));
    const { page, show, shows, commands } = await open(stage, above(2));
    await shows({ status: "live", seqs: [3] });
    await show(above(2));
    // An update takes effect a moment after the render, so this publishes until one gets through.
    const lastShown = async () => JSON.parse(await page.locator("pre").textContent()).seqs.at(-1);
    for (const [list, n] of [
      [above(0), 1],
      [{ stream: name, options: { after: 0 } }, 0],
    ]) {
      const { last } = await stream.publish({ n: 3 });
      await show(list);
      await until(async () => (await stream.publish({ n })) && (await lastShown()) > last);
    }
    expect(JSON.parse(await page.locator("pre").textContent()).seqs.slice(0, 2)).toEqual([3, 4]);
    await show();
    await until(async () => (await stream.describe()).overlay.brokers[0].connections === 0);
    expect((await commands()).filter((type) => type !== "unsubscribe")).toEqual([
      "subscribe",
      "update",
      "update",
    ]);
  });

  it("shows a refused filter as an error, and recovers with the next one", async () => {
    const stage = scene();
    const list = (filter, params) => ({ stream: stage.name, options: { filter, params } });
    const { show, shows } = await open(stage, list("n >"));
    await shows({ status: "failed", code: "invalid_filter" });
    await show(list("n > 1"));
    await shows({ status: "live" });
    await show(list("n > >"));
    await shows({ status: "live", code: "invalid_filter" });
    await stage.stream.publish(numbered(1, 2));
    await shows({ seqs: [2] });
    await show(list("n > $n", { n: undefined }));
    await shows({ status: "failed", code: "invalid_request", seqs: [] });
  });

  it("starts afresh for a new filter if it has reached its end, or has lost a param", async () => {
    const stage = scene();
    await stage.stream.publish(numbered(1, 3));
    const list = (params, until) => ({
      stream: stage.name,
      options: { filter: "n > $n", params, after: 0, until },
    });
    const end = Date.now() + 1;
    const { show, shows } = await open(stage, list({ n: 2 }, end));
    await shows({ status: "idle", seqs: [3] });
    await show(list({ n: 0 }, end));
    await shows({ status: "idle", seqs: [1, 2, 3] });
    await show(list({ n: 2 }));
    await shows({ status: "live", seqs: [3] });
    await show(list({}));
    await shows({ status: "failed", code: "invalid_filter" });
  });

  it("never shows one stream's events under another's name", async () => {
    const stage = scene();
    const list = (stream) => ({ stream, options: { after: 0 } });
    await stage.stream.publish(numbered(1, 2));
    const { page, show, shows } = await open(stage, list(stage.name));
    await shows({ seqs: [1, 2] });
    await show(list(`${stage.name}-empty`));
    await shows({ status: "live", seqs: [] });
    await show(list(null));
    await shows({ status: "idle", seqs: [] });
    const others = (await page.evaluate("app.renders")).filter(
      ({ stream }) => stream !== stage.name,
    );
    expect(others.flatMap(({ seqs }) => seqs)).toEqual([]);
  });

  it("renders a flood at most once a frame, and keeps the latest", async () => {
    const stage = scene();
    const { page, shows } = await open(stage, { stream: stage.name, options: { limit: 5 } });
    await shows({ status: "live" });
    const counts = () => page.evaluate("[app.renders.length, app.frames.count]");
    const [rendersBefore, framesBefore] = await counts();
    await stage.stream.publish(numbered(1, 20_000));
    await shows({ seqs: range(19_996, 20_000) });
    const [renders, frames] = await counts();
    // StrictMode renders twice.
    expect(renders - rendersBefore).toBeLessThanOrEqual(2 * (frames - framesBefore));
  });

  it("shares a socket, and reports the status of the subscription that is worst off", async () => {
    const stage = scene();
    const good = { stream: stage.name };
    const { page, show, shows } = await open(stage, good, good);
    const overall = () => page.locator("p").textContent();
    await shows({ status: "live" }, { status: "live" });
    await expect.poll(overall).toBe("live");
    expect((await stage.stream.describe()).overlay.brokers).toMatchObject([
      { connections: 1, subscriptions: 2 },
    ]);
    await show(good, { ...good, options: { select: [7] } });
    await expect.poll(overall, { timeout: 30_000 }).toBe("failed");
    await show();
    await expect.poll(overall, { timeout: 30_000 }).toBe("idle");
  });
});
