/** Runs the README's own commands, with only the port and the storage folder changed. */
import { execSync, spawn } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { get } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { whileStarted } from "../../scripts/check-package/shell.ts";

const section = /^## Quick start\n(.*?)^## /ms.exec(readFileSync("README.md", "utf8"))[1];
const blocks = [...section.matchAll(/^```\w+\n(.*?)^```/gms)].map(([, code]) => code);
const until = (condition) => vi.waitFor(condition, { timeout: 60_000, interval: 100 });
const timeless = (text) => text.replace(/"time":\d+/, "");

/** Returns a way to read its output so far. */
function inTerminal(command, input) {
  const child = spawn(command, { shell: true, detached: true });
  onTestFinished(() => void process.kill(-child.pid));
  child.stdin.end(input);
  let output = "";
  child.stdout.on("data", (chunk) => (output += chunk));
  return () => output;
}

const statusOf = (url, headers) =>
  new Promise((resolve) => get(url, { headers }, (answer) => resolve(answer.resume().statusCode)));

it.skipIf(process.platform === "win32")("the README's quick start works as written", async () => {
  const folder = mkdtempSync(join(tmpdir(), "sluice-quick-start-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  // In place of a .dev.vars, whose secret would end open mode.
  writeFileSync(join(folder, "empty.env"), "");
  const options = [`--persist-to=${folder}`, `--env-file=${join(folder, "empty.env")}`];

  await whileStarted(".", options, async (url) => {
    const [tail, publish, received, program] = blocks.map((code) =>
      code.replaceAll("http://localhost:8787", url),
    );
    for (const code of [tail, publish, program]) expect(code).toContain(url);
    const statistics = `${url}/v1/streams/quotes`;
    const tailed = inTerminal(tail);
    await until(async () => {
      const { overlay } = await (await fetch(statistics)).json();
      expect(overlay.brokers[0].subscriptions).toBe(1);
    });
    execSync(publish, { stdio: "pipe" });
    await until(() => expect(timeless(tailed())).toBe(timeless(received)));

    const source = program.replace("sluice-pubsub/client", "./clients/sdk/index.ts");
    const logged = inTerminal("node --input-type=module", source);
    await until(() => expect(logged()).toMatch(/^[^\n]*ACME[^\n]*19\.5[^\n]*\n$/));

    expect(await (await fetch(url)).text()).toContain("<title>Sluice");
    // Wrangler's proxy must not hide from open mode where a request came from.
    expect(await statusOf(statistics, { Origin: "https://shop.test" })).toBe(403);
    expect(await statusOf(statistics, { Host: "shop.test" })).toBe(403);
  });
});
