import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Failure } from "../failure.ts";
import { MANIFEST, PACKAGE_ROOT } from "../manifest.ts";

export const TARBALL = `${MANIFEST.name}-${MANIFEST.version}.tgz`;

const CONTENTS = ["dist", "docs", "wrangler.toml", "README.md", "LICENSE"];
const PACK_TIMEOUT_MS = 120_000;

/**
 * Packs the running copy of Sluice. No registry has it, and the file or URL that it was installed from
 * may be gone, or may mean nothing on the machine that deploys the project.
 */
export function packSelf(): Buffer {
  if (!existsSync(join(PACKAGE_ROOT, "dist/workers/index.js"))) {
    throw new Failure(`This copy of Sluice is not built. Run npm run build in ${PACKAGE_ROOT}`);
  }
  const copy = mkdtempSync(join(tmpdir(), "sluice-pack-"));
  try {
    for (const path of CONTENTS) {
      cpSync(join(PACKAGE_ROOT, path), join(copy, path), { recursive: true });
    }
    // The copy has no scripts, since packing would run `prepare`, which needs the sources.
    writeFileSync(
      join(copy, "package.json"),
      JSON.stringify({ ...MANIFEST, scripts: {} }, null, 2),
    );
    const command = "npm pack --loglevel=error --pack-destination=.";
    const options = { cwd: copy, shell: true, encoding: "utf8", timeout: PACK_TIMEOUT_MS } as const;
    const { status, stderr, error } = spawnSync(command, options);
    if (status !== 0) {
      throw new Failure("npm pack failed", {
        notes: (error?.message ?? stderr).trim().split("\n"),
      });
    }
    return readFileSync(join(copy, TARBALL));
  } finally {
    rmSync(copy, { recursive: true, force: true });
  }
}
