/** Builds once what the tests start many times: the Worker, and the command line. */
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import type { TestProject } from "vitest/node";
import { buildWorker } from "../../harness/bundle.ts";

const CLI = new URL("../../clients/cli/main.ts", import.meta.url);

export default async function setup(project: TestProject): Promise<() => void> {
  const folder = mkdtempSync(join(tmpdir(), "sluice-bundles-"));
  const worker = join(folder, "worker.json");
  const cli = join(folder, "sluice.mjs");
  const buildBoth = async (): Promise<void> => {
    const [options] = await Promise.all([buildWorker(), buildCli(cli)]);
    writeFileSync(worker, JSON.stringify(options));
  };
  await buildBoth();
  project.onTestsRerun(buildBoth);
  Object.assign(process.env, { PREBUILT_WORKER: worker, PREBUILT_CLI: cli });
  return () => rmSync(folder, { recursive: true });
}

async function buildCli(outfile: string): Promise<void> {
  await build({
    entryPoints: [fileURLToPath(CLI)],
    outfile,
    bundle: true,
    platform: "node",
    // The CommonJS build of jsonc-parser cannot be bundled.
    mainFields: ["module", "main"],
    format: "esm",
    // The command finds its package from where its source lies.
    define: { "import.meta.url": JSON.stringify(CLI.href) },
    // For the dependencies that are CommonJS.
    banner: {
      js: 'const require = process.getBuiltinModule("module").createRequire(import.meta.url);',
    },
  });
}
