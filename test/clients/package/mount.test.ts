// Runs the manual's own app and configuration, with the sources standing in for the built package.
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { beforeAll, expect, it } from "vitest";
import { unstable_startWorker } from "wrangler";
import { projectFiles } from "../../../clients/cli/project/template.ts";
import { Sluice } from "../../../clients/sdk/index.ts";
import { buildConsole } from "../../../scripts/build-console.ts";
import { workplace } from "../cli/support.ts";

const SECRET = "a-secret-for-tests-that-is-long-enough";
const PACKAGE = "node_modules/sluice-pubsub";
const OWN_ROUTES = `
  app.get("/v1/mine", (c) => c.text("Also mine"));
  app.get("/fails", () => { throw new Error("Mine"); });
  app.onError((_, c) => c.text("My error page", 500));
  app.notFound((c) => c.text("My 404", 404));
`;

const { folder, file } = workplace();
const manual = readFileSync("docs/deployment.md", "utf8");
const snippet = (language) => manual.split(`\`\`\`${language}\n`)[1].split("```")[0];
let origin: string;

beforeAll(async () => {
  for (const path of [PACKAGE, "src"]) mkdirSync(join(folder, path), { recursive: true });
  symlinkSync(resolve("node_modules/hono"), join(folder, "node_modules/hono"));
  symlinkSync(resolve("workers"), join(folder, PACKAGE, "worker"));
  await buildConsole(join(folder, PACKAGE, "dist/console"));
  const config = projectFiles("host")["wrangler.toml"];
  file("wrangler.toml", config.replace(/^\[assets\]\n(.+\n)*/m, snippet("toml")));
  file(".dev.vars", `SLUICE_SECRET=${SECRET}`);
  file("src/index.ts", snippet("ts") + OWN_ROUTES);
  const worker = await unstable_startWorker({
    config: join(folder, "wrangler.toml"),
    dev: { server: { port: 0 }, inspector: false, watch: false, logLevel: "none" },
  });
  origin = (await worker.url).origin;
  return () => worker.dispose();
}, 120_000);

it.each([
  ["/", 200, "My app"],
  ["/v1/mine", 200, "Also mine"],
  ["/fails", 500, "My error page"],
  ["/console.js", 404, "My 404"],
])("the host's %s is its own", async (path, status, text) => {
  const response = await fetch(origin + path, { headers: { Origin: "https://example.com" } });
  expect([response.status, await response.text()]).toEqual([status, text]);
  expect([...response.headers.keys()].join()).not.toMatch(/access-control|request-id|security/);
});

it("events flow under the prefix", async () => {
  const sluice = new Sluice({ url: `${origin}/sluice`, token: SECRET });
  const cheap = sluice.stream("quotes").subscribe({ filter: "price < 20" });
  await cheap.ready;
  await sluice.stream("quotes").publish([{ price: 25 }, { price: 7 }]);
  expect((await cheap.next()).value).toMatchObject({ seq: 2, event: { price: 7 } });
  await sluice.close();
});

it("Sluice's routes keep their guard and their errors", async () => {
  const response = await fetch(`${origin}/sluice/v1/streams`);
  expect(await response.json()).toMatchObject({ status: 401, code: "unauthorized" });
});

it("the console is under the prefix, with its policy", async () => {
  const page = await fetch(`${origin}/sluice`);
  expect(page.headers.get("Content-Security-Policy")).toContain("default-src 'none'");
  const [, script] = /<script[^>]* src="([^"]+)"/.exec(await page.text());
  const { headers } = await fetch(new URL(script, page.url));
  expect(headers.get("Content-Type")).toContain("javascript");
});
