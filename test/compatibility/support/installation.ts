import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { V4WorkerOptions } from "miniflare";
import { buildWorker } from "../../../harness/bundle.ts";

export const PACKAGE = "sluice-pubsub";
/** The variable in which build.ts names its folder to the tests' processes. */
export const BUILDS = "SLUICE_COMPATIBILITY_BUILDS";

export type Code = "released" | "current";

export function projectOf(version: string, code: Code): string {
  return join(process.env[BUILDS], version, code);
}

/** The project that a release's `init` wrote, with that release or today's code installed in it. */
export class Installation {
  readonly folder: string;

  constructor(version: string, code: Code) {
    this.folder = projectOf(version, code);
  }

  get manifest() {
    return JSON.parse(readFileSync(this.#resolve("./package.json"), "utf8"));
  }

  get cli(): string {
    return join(this.folder, "node_modules", PACKAGE, this.manifest.bin.sluice);
  }

  /** Takes a key of the package's `exports`, such as "./client". */
  import(subpath: string) {
    return import(pathToFileURL(this.#resolve(subpath)).href);
  }

  /** The project's own entry file, with the bindings of its own wrangler.toml. */
  worker(): Promise<V4WorkerOptions> {
    return buildWorker(join(this.folder, "wrangler.toml"));
  }

  #resolve(subpath: string): string {
    return createRequire(join(this.folder, "package.json")).resolve(join(PACKAGE, subpath));
  }
}
