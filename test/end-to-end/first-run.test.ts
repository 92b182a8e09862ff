import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import manifest from "../../package.json" with { type: "json" };

const INSTALL_A_NODE = `
  import { mkdirSync, writeFileSync } from "node:fs";
  mkdirSync("node_modules/.bin", { recursive: true });
  writeFileSync("node_modules/.bin/node", "#!/bin/sh\\necho installed node", { mode: 0o755 });
`;

// A POSIX shell remembers where it found `node`, so a script that named it for the set-up would go
// on with the machine's Node, which may be too old to run TypeScript.
test.skipIf(process.platform === "win32").each(["start", "demo", "bench:matcher"])(
  "the first `npm run %s` goes on with the Node that it has just installed",
  (script) => {
    const folder = mkdtempSync(join(tmpdir(), "sluice-first-run-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    writeFileSync(join(folder, "package.json"), JSON.stringify({ scripts: manifest.scripts }));
    mkdirSync(join(folder, "scripts"));
    writeFileSync(join(folder, "scripts", "setup.mjs"), INSTALL_A_NODE);

    const output = execFileSync("npm", ["run", "-s", script], { cwd: folder, encoding: "utf8" });
    expect(output).toBe("installed node\n");
  },
);
