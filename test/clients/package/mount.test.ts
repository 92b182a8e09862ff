// Runs the manual's own app and configuration, with the sources standing in for the built package.
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { beforeAll, expect, it, onTestFinished } from "vitest";
import { unstable_startWorker } from "wrangler";
import { addToProject } from "../../../clients/cli/project/existing.ts";
import { projectFiles } from "../../../clients/cli/project/template.ts";
import { Sluice } from "../../../clients/sdk/index.ts";
import { buildConsole } from "../../../scripts/build-console.ts";
import { LOCAL_ENVIRONMENT } from "../../../scripts/wrangler.ts";
import { workplace } from "../cli/support.ts";

const SECRET = "a-secret-for-tests-that-is-long-enough";
const PACKAGE = "node_modules/sluice-pubsub";
const WRANGLER = resolve("node_modules/wrangler/bin/wrangler.js");
const OWN_ROUTES = `
  app.get("/v1/mine", (c) => c.text("Also mine"));
  app.get("/fails", () => { throw new Error("Mine"); });
  app.onError((_, c) => c.text("My error page", 500));
  app.notFound((c) => c.text("My 404", 404));
`;

const { folder, file, launch } = workplace();
const manual = readFileSync("docs/apps.md", "utf8");
const blocks = [...manual.matchAll(/^```\w+\n(.*?)^```/gms)].map(([, text]) => text);
const snippet = (start) => blocks.find((text) => text.startsWith(start));
let origin: string;

/** A new project's settings with the manual's assets, and the classes as `init` declares them beside the app's own. */
function configWith(ownClasses) {
  const tables = /^\[(assets|exports\.\w+)\]\n(.+\n)*/gm;
  const rest = projectFiles("host")["wrangler.toml"].replace(tables, "");
  const at = crypto.randomUUID();
  mkdirSync(join(folder, at));
  const path = join(
    folder,
    file(`${at}/wrangler.toml`, [rest, snippet("[assets]"), ownClasses].join("\n")),
  );
  addToProject(path);
  return readFileSync(path, "utf8");
}

function start(config) {
  return unstable_startWorker({
    config: join(folder, config),
    dev: { server: { port: 0 }, inspector: false, watch: false, logLevel: "none", persist: false },
  });
}

async function expectEventsToFlow(origin) {
  const sluice = new Sluice({ url: `${origin}/sluice`, token: SECRET });
  const cheap = sluice.stream("quotes").subscribe({ filter: "price < 20" });
  await cheap.ready;
  await sluice.stream("quotes").publish([{ price: 25 }, { price: 7 }]);
  expect((await cheap.next()).value).toMatchObject({ seq: 2, event: { price: 7 } });
  await sluice.close();
}

beforeAll(async () => {
  for (const path of [PACKAGE, "src"]) mkdirSync(join(folder, path), { recursive: true });
  symlinkSync(resolve("node_modules/hono"), join(folder, "node_modules/hono"));
  symlinkSync(resolve("workers"), join(folder, PACKAGE, "worker"));
  await buildConsole(join(folder, PACKAGE, "dist/console"));
  file("wrangler.toml", configWith(""));
  file(".dev.vars", `SLUICE_SECRET=${SECRET}`);
  file("src/index.ts", snippet("import { Hono }") + OWN_ROUTES);
  const worker = await start("wrangler.toml");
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

it("events flow under the prefix", () => expectEventsToFlow(origin));

it("the API's description names the prefix", async () => {
  const { servers } = await (await fetch(`${origin}/sluice/openapi.json`)).json();
  expect(servers).toEqual([{ url: "/sluice" }]);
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

it("an app that has migrations builds minified, with its names, and runs", async () => {
  file(
    "src/older.ts",
    `import { Hono } from "hono";
    import { secureHeaders } from "hono/secure-headers";
    import sluice, { Broker, Relay, Stream } from "sluice-pubsub/worker";
    export { Broker, Relay, Stream };
    export class Room {}
    const names = (c) => c.json([Broker, Relay, Stream].map(({ name }) => name));
    export default new Hono().use(secureHeaders()).get("/", names).route("/sluice", sluice);`,
  );
  const own = '[[migrations]]\ntag = "v1"\nnew_sqlite_classes = ["Room"]\n';
  const config = configWith(own);
  file("older.toml", config.replace("src/index.ts", "src/older.ts"));

  const deploy = [WRANGLER, "deploy", "--dry-run", "--config=older.toml", "--outdir=built"];
  const variables = { ...LOCAL_ENVIRONMENT, HOME: folder };
  expect(await launch(process.execPath, deploy, variables).ended).toMatchObject({ status: 0 });
  const bundle = readFileSync(join(folder, "built/older.js"), "utf8");
  const { sources } = JSON.parse(readFileSync(join(folder, "built/older.js.map"), "utf8"));
  expect(bundle).not.toContain("function verifyToken");
  expect(sources.join()).toContain("workers/app.ts");
  expect(bundle).not.toContain("unrepresentable");

  // The very file that a deploy would upload.
  file("built.toml", `no_bundle = true\n${config.replace("src/index.ts", "built/older.js")}`);
  const worker = await start("built.toml");
  onTestFinished(() => worker.dispose());
  const { origin } = await worker.url;
  expect(await (await fetch(origin)).json()).toEqual(["Broker", "Relay", "Stream"]);
  await expectEventsToFlow(origin);
});
