/** What `sluice init` writes. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { MANIFEST, type Manifest, PACKAGE_ROOT } from "../manifest.ts";

const ENTRY = "src/index.ts";

/** With `node` among them, npm's scripts run on a Node that is new enough for Wrangler. */
const TOOLS = ["@cloudflare/workers-types", "node", "typescript", "wrangler"];

export const SCRIPTS = {
  start: "wrangler dev --var SLUICE_OPEN:true",
  deploy: "wrangler deploy",
  typecheck: "tsc",
};

const SOURCE = `// To serve routes of your own beside Sluice's, see
// node_modules/${MANIFEST.name}/docs/apps.md.
export { Broker, default, Relay, Stream } from "${MANIFEST.name}/worker";
`;

const TSCONFIG = {
  compilerOptions: {
    target: "es2024",
    lib: ["es2024"],
    module: "preserve",
    types: ["@cloudflare/workers-types"],
    strict: true,
    skipLibCheck: true,
    noEmit: true,
  },
  include: ["src"],
};

/** The files other than package.json, by path. */
export function projectFiles(name: string): Record<string, string> {
  return {
    "wrangler.toml": wranglerConfig(name),
    [ENTRY]: SOURCE,
    "tsconfig.json": jsonFile(TSCONFIG),
    ".gitignore": "node_modules/\n.wrangler/\n.dev.vars*\n",
  };
}

/** Adds the scripts and the tools, at the versions that Sluice is tested with. */
export function projectManifest(base: Partial<Manifest>): string {
  const tools = TOOLS.map((tool) => [tool, MANIFEST.devDependencies?.[tool]]);
  return jsonFile({
    ...base,
    scripts: { ...SCRIPTS, ...base.scripts },
    devDependencies: { ...Object.fromEntries(tools), ...base.devDependencies },
    allowScripts: { ...MANIFEST.allowScripts, ...base.allowScripts },
  });
}

/** A Worker's name is part of its host name. */
export function workerName(folderName: string): string {
  const words = folderName
    .toLowerCase()
    .slice(0, 50)
    .match(/[a-z0-9]+/g);
  return words?.join("-") ?? "sluice";
}

/** Sluice's own configuration. A project's is made from it, so that its bindings are the tested ones. */
export function ownConfig(): string {
  return readFileSync(join(PACKAGE_ROOT, "wrangler.toml"), "utf8");
}

function wranglerConfig(name: string): string {
  return ownConfig()
    .replaceAll("\r\n", "\n")
    .replace(/^name = .*/m, `name = "${name}"`)
    .replace(/^main = .*/m, `main = "${ENTRY}"`)
    .replace(/^directory = .*/m, `directory = "node_modules/${MANIFEST.name}/dist/console"`)
    .replace(/^(#.*\n)*\[build\]\n(.+\n)*\n?/m, "");
}

function jsonFile(value: object): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}
