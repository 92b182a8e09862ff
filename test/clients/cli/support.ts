import { spawn } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, onTestFinished } from "vitest";

const { PATH, NODE_COMPILE_CACHE, PREBUILT_CLI: MAIN } = process.env;

/** For a shell. */
export const COMMAND = `'${process.execPath}' '${MAIN}'`;

/** A folder that lasts as long as the test file, and a way to run programs in it. */
export function workplace(variables = () => ({})) {
  const folder = mkdtempSync(join(tmpdir(), "sluice-cli-"));
  afterAll(() => rmSync(folder, { recursive: true }));

  function launch(program, args, env = {}) {
    const base = { PATH, TERM: "xterm", NODE_COMPILE_CACHE, ...variables() };
    const child = spawn(program, args, { cwd: folder, env: { ...base, ...env } });
    onTestFinished(() => void child.kill("SIGKILL"));
    const run = { child, stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"]) {
      child[name].setEncoding("utf8").on("data", (text) => {
        run[name] += text;
      });
    }
    run.ended = new Promise((resolve) =>
      child.on("close", (code, signal) =>
        resolve({ status: code ?? signal, stdout: run.stdout, stderr: run.stderr }),
      ),
    );
    return run;
  }

  const start = (args, env) => launch(process.execPath, [MAIN, ...args], env);
  return {
    folder,
    launch,
    start,
    sluice: (...args) => start(args).ended,
    file(name, content) {
      writeFileSync(join(folder, name), content);
      return name;
    },
  };
}
