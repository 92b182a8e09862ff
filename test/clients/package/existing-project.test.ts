import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { unstable_readConfig } from "wrangler";
import { projectFiles } from "../../../clients/cli/project/template.ts";
import { workplace } from "../cli/support.ts";

const { folder, sluice, file } = workplace();
const OWN = unstable_readConfig({ config: "wrangler.toml" });
const START = 'name = "app"\ncompatibility_date = "2026-10-01"\n';

function project(name, text) {
  const at = crypto.randomUUID();
  mkdirSync(join(folder, at));
  const path = join(folder, file(`${at}/${name}`, text));
  return {
    at,
    init: () => sluice("init", at),
    text: () => readFileSync(path, "utf8"),
    config: (env) => unstable_readConfig({ config: path, env }, { hideWarnings: true }),
  };
}

function isSubsequence(part, whole) {
  let at = 0;
  for (const char of whole) if (char === part[at]) at++;
  return at === part.length;
}

const PROJECTS = {
  "TOML with tables and migrations": `# Mine
${START}
[[durable_objects.bindings]] # rooms
name = "ROOMS"
class_name = "Room"

[[migrations]]
tag = "sluice-1"
new_sqlite_classes = ["Room"]

[vars]
A = "1" # no newline follows`,
  "TOML in brackets": `${START}kv_namespaces = [
  # Mine, with a comma
  { binding = "CACHE", id = "1" } # last, and without one
]
migrations = [{ tag = "v1", new_sqlite_classes = ["Room"] }]
ratelimits = []
durable_objects = { bindings = [{ name = "ROOMS", class_name = "Room" }] }
`,
  "TOML with exports, CRLF and a byte-order mark": `\uFEFF${START}
[durable_objects]
bindings = [
  { name = "ROOMS", class_name = "Room" },
]

[exports]
Room = { type = "durable-object", storage = "sqlite" }
`.replaceAll("\n", "\r\n"),
  "JSONC with tabs, trailing commas and migrations": `/** Mine */
{
\t"name": "app", // mine
\t"compatibility_date": "2026-10-01",
\t"durable_objects": { "bindings": [{ "name": "ROOMS", "class_name": "Room" }] },
\t"migrations": [
\t\t{ "tag": "v1", "new_sqlite_classes": ["Room"] }, /* first */
\t],
\t// "vars": { "A": "1" },
}
`,
  "JSONC that ends in comments": `{
  "name": "app",
  "kv_namespaces": [],
  "compatibility_date": "2026-10-01"
  /**
   * Bindings, https://example.com/a,b
   */
  // "placement": { "mode": "smart" },
}`,
  "JSON on one line": '{"name":"app","compatibility_date":"2026-10-01"}',
};

it.each(Object.entries(PROJECTS))(
  "adds to %s, keeps all of it, and changes nothing again",
  async (kind, text) => {
    const name = `wrangler.${kind.split(" ")[0].toLowerCase()}`;
    const app = project(name, text);
    const before = app.config();
    const { status, stdout } = await app.init();
    expect([status, stdout]).toEqual([
      0,
      expect.stringContaining('+ kv_namespaces: {"binding":"OVERLAYS"}'),
    ]);
    expect(stdout).toContain("export { Broker, Relay, Stream }");

    const after = app.config();
    expect(after.kv_namespaces).toEqual([...before.kv_namespaces, ...OWN.kv_namespaces]);
    expect(after.ratelimits).toEqual(OWN.ratelimits);
    expect(after.durable_objects.bindings).toEqual([
      ...before.durable_objects.bindings,
      ...OWN.durable_objects.bindings,
    ]);
    const migration = {
      tag: text.includes("sluice-1") ? "sluice-2" : "sluice-1",
      new_sqlite_classes: ["Stream", "Broker"],
    };
    expect([after.migrations, after.exports]).toEqual(
      text.includes("migrations")
        ? [[...before.migrations, migration], before.exports]
        : [[], { ...before.exports, ...OWN.exports }],
    );
    const edited = app.text();
    expect(isSubsequence(text, edited)).toBe(true);
    if (text.includes("\r")) expect(edited).not.toMatch(/[^\r]\n/);
    if (name === "wrangler.json") JSON.parse(edited);

    expect(await app.init()).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("Nothing was changed"),
    });
    expect([app.text(), readdirSync(join(folder, app.at))]).toEqual([edited, [name]]);
  },
);

it.each([
  ["wrangler.toml", `${START}\n[env.production]\nname = "live"\n`],
  [
    "wrangler.jsonc",
    '{"name": "app", "compatibility_date": "2026-10-01", "env": {"production": {}}}',
  ],
])("gives each environment in %s the bindings, which it does not inherit", async (name, text) => {
  const app = project(name, text);
  await app.init();
  const { durable_objects: objects, kv_namespaces, ratelimits, exports } = app.config("production");
  expect([objects.bindings, kv_namespaces, ratelimits, exports]).toEqual([
    OWN.durable_objects.bindings,
    OWN.kv_namespaces,
    OWN.ratelimits,
    OWN.exports,
  ]);
});

it("uses migrations everywhere if only an environment has them", async () => {
  const own = '[[env.production.migrations]]\ntag = "v1"\nnew_sqlite_classes = ["Room"]\n';
  const app = project("wrangler.toml", START + own);
  await app.init();
  const tags = [undefined, "production"].map((env) =>
    app.config(env).migrations.map(({ tag }) => tag),
  );
  expect(tags).toEqual([["sluice-1"], ["v1", "sluice-1"]]);
});

it("leaves a project of its own alone, also without the rate limits", async () => {
  const text = projectFiles("app")["wrangler.toml"].split("[[ratelimits]]")[0];
  const app = project("wrangler.toml", text);
  expect((await app.init()).status).toBe(0);
  expect(app.text()).toBe(text);
});

it("says that an old compatibility date must be raised, and leaves that to the owner", async () => {
  const app = project("wrangler.toml", 'name = "app"\ncompatibility_date = "2025-01-01"\n');
  expect((await app.init()).stdout).toContain('set compatibility_date to "2026-10-01" or later');
  expect(app.config().compatibility_date).toBe("2025-01-01");
});

it.each([
  ["wrangler.toml", `${START}[vars]\nSTREAMS = "3"`, "another binding named STREAMS"],
  [
    "wrangler.toml",
    `${START}[[r2_buckets]]\nbinding = "OVERLAYS"`,
    "another binding named OVERLAYS",
  ],
  [
    "wrangler.toml",
    `${START}[[durable_objects.bindings]]\nname = "FEEDS"\nclass_name = "Stream"`,
    "class Stream as FEEDS",
  ],
  ["wrangler.toml", `${START}[[kv_namespaces]]\nbinding = "OVERLAYS"`, "binding named OVERLAYS"],
  ["wrangler.toml", `${START}[[ratelimits]]\nname = "READ_LIMIT"`, "binding named READ_LIMIT"],
  ["wrangler.toml", `${START}[[migrations]]\nnew_classes = ["Stream"]`, "of its own named Stream"],
  [
    "wrangler.toml",
    `${START}durable_objects.bindings = [{ name = "STREAMS", class_name = "Stream", script_name = "a" }]`,
    "another Worker",
  ],
  ["wrangler.toml", `${START}pages_build_output_dir = "dist"`, "Pages project"],
  ["wrangler.toml", `${START}kv_namespaces = "none"`, "kv_namespaces is not a list"],
  ["wrangler.toml", `${START}main = `, "wrangler.toml is not valid. Line 3"],
  ["wrangler.jsonc", '{\n"name": }', "wrangler.jsonc is not valid. Line 2"],
])("writes nothing to a %s that holds %j", async (name, text, cause) => {
  const app = project(name, text);
  expect(await app.init()).toMatchObject({ status: 1, stderr: expect.stringContaining(cause) });
  expect(app.text()).toBe(text);
});
