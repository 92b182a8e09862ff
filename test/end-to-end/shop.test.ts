// The example app, on Vite's own development server and in Chromium.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { describe, expect, it, onTestFinished } from "vitest";
import { until } from "../clients/sdk/support/scene.ts";
import { lacksBrowser, launchBrowser } from "../clients/support/browser.ts";

async function startShop(storage, port = 0) {
  const env = {
    ...process.env,
    NODE_ENV: "development",
    SHOP_STORAGE: storage,
    PORT: String(port),
  };
  // In a process group of its own, so that one signal reaches workerd too.
  const server = spawn(process.execPath, ["examples/shop/start.ts"], { env, detached: true });
  const closed = once(server, "close");
  const kill = async () => {
    if (server.exitCode === null && !server.signalCode) process.kill(-server.pid, "SIGKILL");
    await closed;
  };
  onTestFinished(kill);
  let output = "";
  for (const stream of [server.stdout, server.stderr]) {
    stream.on("data", (chunk) => {
      output += stripVTControlCharacters(String(chunk));
    });
  }
  const url = await until(() => {
    if (server.exitCode !== null) throw new Error(`The shop has ended:\n${output}`);
    return /Local: +(http\S+)\s/.exec(output)?.[1];
  });
  return { url: new URL(url), kill };
}

async function signIn(browser, url, name) {
  const page = await browser.newPage();
  const errors = [];
  page.on("pageerror", (error) => errors.push(error));
  // Vite's own socket would reload the page after a restart, which would hide whether Sluice resumes.
  await page.routeWebSocket(
    (to) => to.pathname === "/",
    () => {},
  );
  await page.goto(url.href);
  await page.getByLabel("Name").fill(name);
  await page.getByRole("button", { name: "Sign in" }).click();
  const click = (label) => page.getByRole("button", { name: label, exact: true }).first().click();
  const list = (label) =>
    page.getByRole("list", { name: label }).getByRole("listitem").allTextContents();
  const shows = (label, items) =>
    expect.poll(() => list(label), { timeout: 60_000 }).toEqual(items);
  const becomes = (status) =>
    page.getByRole("status").getByText(status, { exact: true }).waitFor({ timeout: 60_000 });
  await becomes("live");
  return { page, errors, click, shows, becomes };
}

describe.skipIf(lacksBrowser("the example shop"))("the example shop", () => {
  it("shows each user their own orders, once each, through a restart of the server", async () => {
    const storage = mkdtempSync(join(tmpdir(), "sluice-shop-"));
    onTestFinished(() => rmSync(storage, { recursive: true, force: true, maxRetries: 5 }));
    const { url, kill } = await startShop(storage);
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const first = await signIn(browser, url, "first");
    const second = await signIn(browser, url, "' OR TRUE OR '<b>");
    await first.click("Buy Tea");
    await first.shows("Activity", ["Tea, $4: open"]);
    await second.click("Buy Samovar");
    await second.shows("Activity", ["Samovar, $180: open"]);

    await first.page.evaluate("window.wasNotReloaded = true");
    await kill();
    await first.becomes("reconnecting");
    await startShop(storage, url.port);
    await first.click("Buy Teapot");
    await first.shows("Activity", ["Tea, $4: open", "Teapot, $30: open"]);
    await first.becomes("live");
    expect(await first.page.evaluate("wasNotReloaded")).toBe(true);

    await first.click("Sign out");
    await first.page.getByLabel("Name").waitFor();
    expect(await first.page.evaluate("fetch('/api/token').then(({ status }) => status)")).toBe(401);
    expect([...first.errors, ...second.errors]).toEqual([]);
  });
});
