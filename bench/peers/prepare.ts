/**
 * Koncorde's add-ons load only in the Node that they were built for, which is the machine's own. It
 * may be too old to run TypeScript, so the job is compiled for it, our matcher included.
 */
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { basename, delimiter, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { RunError } from "../../harness/error.ts";
import { showProgress } from "../../harness/markdown.ts";

export interface PeerRuntime {
  readonly node: string;
  readonly script: URL;
  readonly versions: string;
}

export function preparePeers(): PeerRuntime {
  const node = machineNode();
  showProgress("preparing the peers; the first install compiles add-ons for a few minutes");
  runStep("Installing the peers", [pathOf("../../scripts/setup.mjs"), pathOf(".")], {
    // npm and node-gyp would otherwise run on the project's Node, and build for that.
    npm_node_execpath: node,
    PATH: `${dirname(node)}${delimiter}${process.env.PATH}`,
    // re2 would otherwise fetch a binary from GitHub, which the lockfile does not cover.
    DEVELOPMENT_SKIP_GETTING_ASSET: "true",
  });
  const tsc = pathOf("../../node_modules/typescript/bin/tsc");
  runStep("Compiling the job", [tsc, "--project", pathOf("tsconfig.json")]);

  const { koncorde, sift } = JSON.parse(readFileSync(pathOf("package.json"), "utf8")).dependencies;
  const nodeVersion = execFileSync(node, ["--version"], { encoding: "utf8" }).trim();
  return {
    node,
    script: new URL("dist/bench/peers/job.js", import.meta.url),
    versions: `Koncorde ${koncorde}, sift ${sift}, Node ${nodeVersion}`,
  };
}

/** The first on the path that no package installed. */
function machineNode(): string {
  const candidates = (process.env.PATH ?? "")
    .split(delimiter)
    .filter((folder) => !folder.includes("node_modules"))
    .map((folder) => join(folder, basename(process.execPath)));
  return candidates.find(existsSync) ?? process.execPath;
}

function pathOf(relative: string): string {
  return fileURLToPath(new URL(relative, import.meta.url));
}

/** Its output goes to stderr, to keep it out of the tables. */
function runStep(name: string, args: string[], env: NodeJS.ProcessEnv = {}): void {
  const { status } = spawnSync(process.execPath, args, {
    stdio: ["ignore", process.stderr, process.stderr],
    env: { ...process.env, ...env },
  });
  if (status !== 0) throw new RunError(`${name} failed`);
}
