/** `sluice init` in a Worker project that exists. It changes the Wrangler configuration, and nothing else. */
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import type { JsonObject } from "../../../shared/json.ts";
import { Failure, systemCause } from "../failure.ts";
import { MANIFEST } from "../manifest.ts";
import { additionsTo } from "./additions.ts";
import type { Addition, ConfigFormat } from "./config-format.ts";
import { JSONC } from "./jsonc.ts";
import { ownConfig } from "./template.ts";
import { TOML } from "./toml.ts";

/** In the order in which Wrangler looks for them. */
const CONFIG_FILES = ["wrangler.json", "wrangler.jsonc", "wrangler.toml"];
const BYTE_ORDER_MARK = "\uFEFF";

export function findConfig(folder: string): string | undefined {
  return CONFIG_FILES.map((name) => join(folder, name)).find((path) => existsSync(path));
}

/** Returns the lines that tell the user what has changed, and what is left to do. */
export function addToProject(path: string): string[] {
  const name = basename(path);
  const format = name.endsWith(".toml") ? TOML : JSONC;
  const stored = readFileSync(path, "utf8");
  const mark = stored.startsWith(BYTE_ORDER_MARK) ? BYTE_ORDER_MARK : "";
  const text = stored.slice(mark.length);
  const config = parse(format, text, `${name} is not valid`);
  const own = TOML.parse(ownConfig());
  const additions = additionsTo(config, own);
  const steps = stepsLeft(path, config, own);
  if (additions.length === 0)
    return [`${name} has all of Sluice's bindings. Nothing was changed.`, ...steps];

  const edited = additions.reduce(format.add, text);
  const [lost] = additionsTo(parse(format, edited, `Cannot add to ${name}`), own);
  if (lost)
    throw new Failure(`Cannot add ${lost.path.join(".")} to ${name}, so nothing was written`);
  writeFileSync(path, mark + edited);
  return [`Added to ${name}:`, "", ...additions.map(describe), ...steps];
}

function parse(format: ConfigFormat, text: string, complaint: string): JsonObject {
  try {
    return format.parse(text);
  } catch (error) {
    throw new Failure(`${complaint}. ${systemCause(error)}`, { notes: ["Nothing was written."] });
  }
}

function describe({ path, value }: Addition): string {
  return `+ ${path.join(".")}: ${JSON.stringify(value)}`;
}

/** These change how the project's own code runs, so they are left to its owner. */
function stepsLeft(path: string, config: JsonObject, own: JsonObject): string[] {
  const steps: string[] = [];
  const { main, compatibility_date: date } = config;
  if (typeof date !== "string" || date < String(own.compatibility_date)) {
    steps.push(
      "",
      `Sluice does not run until you set compatibility_date to "${own.compatibility_date}" or later.`,
    );
  }
  const entry = typeof main === "string" ? resolve(dirname(path), main) : undefined;
  if (entry && existsSync(entry) && readFileSync(entry, "utf8").includes(`${MANIFEST.name}/worker`))
    return steps;
  return [
    ...steps,
    "",
    `In ${entry ? main : "your Worker's entry file"}, export Sluice's classes and mount its routes:`,
    "",
    `  import sluice from "${MANIFEST.name}/worker";`,
    `  export { Broker, Relay, Stream } from "${MANIFEST.name}/worker";`,
    '  app.route("/sluice", sluice);',
    "",
    "Then give it a secret of 32 or more random characters: SLUICE_SECRET=... in .dev.vars, and",
    "npx wrangler secret put SLUICE_SECRET for the deployed Worker.",
    `The rest, and how to do without Hono, is in node_modules/${MANIFEST.name}/docs/apps.md.`,
  ];
}
