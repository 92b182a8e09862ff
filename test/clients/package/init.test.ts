// `npm run check:package` installs and starts what `init` writes. These tests need no build.
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { unstable_readConfig } from "wrangler";
import { projectFiles, workerName } from "../../../clients/cli/project/template.ts";
import manifest from "../../../package.json" with { type: "json" };
import { workplace } from "../cli/support.ts";

const { folder, sluice, file } = workplace();
const read = (path) => readFileSync(join(folder, path), "utf8");
const INSTALLED = { dependencies: { "sluice-pubsub": "file:../sluice.tgz" } };

it("completes the folder that Sluice was installed in, with Sluice's own bindings", async () => {
  mkdirSync(join(folder, "My App"));
  file("My App/package.json", JSON.stringify({ ...INSTALLED, scripts: { test: "mine" } }));
  expect(await sluice("init", "My App")).toMatchObject({ status: 0, stderr: "" });
  expect(JSON.parse(read("My App/package.json"))).toMatchObject({
    ...INSTALLED,
    scripts: { test: "mine", deploy: "wrangler deploy" },
    devDependencies: { wrangler: manifest.devDependencies.wrangler },
  });

  const own = unstable_readConfig({ config: "wrangler.toml" });
  const made = unstable_readConfig({ config: join(folder, "My App/wrangler.toml") });
  expect(made).toMatchObject({
    name: "my-app",
    main: expect.stringMatching(/My App.src.index\.ts$/),
    assets: { directory: "node_modules/sluice-pubsub/dist/console" },
    build: { command: undefined },
  });
  const same = ["compatibility_date", "durable_objects", "exports", "kv_namespaces", "ratelimits"];
  for (const key of same) expect(made).toHaveProperty(key, own[key]);
});

describe("the wrangler.toml of a project", () => {
  const config = () => {
    const path = file("made.toml", projectFiles("made")["wrangler.toml"]);
    return unstable_readConfig({ config: join(folder, path) });
  };

  // The Vite plugin brings its own runtime, which can be weeks older than Wrangler's.
  it("has a date that a runtime from a month before ours accepts", () => {
    const [, year, month, day] = /\.(\d{4})(\d\d)(\d\d)\./.exec(manifest.devDependencies.miniflare);
    expect(Date.parse(config().compatibility_date)).toBeLessThan(Date.UTC(year, month - 2, day));
  });

  it("lets the Worker fetch keys from its own zone", () => {
    expect(config().compatibility_flags).toContain("global_fetch_strictly_public");
  });

  it("keeps the log, without the tokens in URLs", () => {
    expect(config().observability).toMatchObject({ enabled: true, redact_query_string: true });
  });
});

it.each([
  [".gitignore", "mine"],
  ["package.json", JSON.stringify({ dependencies: { ...INSTALLED.dependencies, react: "19" } })],
  ["package.json", JSON.stringify({ ...INSTALLED, scripts: { start: "mine" } })],
  ["src", "a file"],
])("writes nothing beside a %s that holds %s", async (name, content) => {
  const project = crypto.randomUUID();
  mkdirSync(join(folder, project));
  const path = file(`${project}/${name}`, content);
  expect(await sluice("init", project)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(name === "src" ? "not a directory" : `already has ${name}`),
  });
  expect([readdirSync(join(folder, project)), read(path)]).toEqual([[name], content]);
});

it("does not write through a link that leads nowhere", async () => {
  symlinkSync("elsewhere", join(folder, "wrangler.toml"));
  expect((await sluice("init")).stderr).toMatch(/already has wrangler.toml/);
});

it("names the Worker so that it can be a host name", () => {
  const folders = ['_a"b.', "日本", "x".repeat(80)];
  expect(folders.map(workerName)).toEqual(["a-b", "sluice", "x".repeat(50)]);
});
