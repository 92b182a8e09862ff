/** Runs commands as a user would: on the machine's own Node, with nothing of this checkout in reach. */
import { exec, spawn } from "node:child_process";
import { once } from "node:events";
import { basename, delimiter } from "node:path";
import { promisify } from "node:util";
import { LOCAL_ENVIRONMENT } from "../wrangler.ts";

const COMMAND_TIMEOUT_MS = 300_000;

const inherited = Object.entries(process.env).filter(
  ([name]) => !/^(npm_(?!config_)|npm_config_local_prefix$|INIT_CWD$|SLUICE_)/.test(name),
);
const folders = process.env.PATH?.split(delimiter) ?? [];
const ENVIRONMENT = {
  ...Object.fromEntries(inherited),
  ...LOCAL_ENVIRONMENT,
  PATH: folders.filter((folder) => !folder.includes("node_modules")).join(delimiter),
  NO_COLOR: "1",
  npm_config_prefer_offline: "true",
};

/** Resolves to standard output. */
export async function sh(cwd: string, command: string): Promise<string> {
  console.log(
    `${(performance.now() / 1000).toFixed(0).padStart(4)} s  ${basename(cwd)}: ${command}`,
  );
  try {
    return (await promisify(exec)(command, { cwd, env: ENVIRONMENT, timeout: COMMAND_TIMEOUT_MS }))
      .stdout;
  } catch (error) {
    const { message, stdout } = error as Error & { stdout: string };
    throw new Error(`In ${cwd}: ${message}${stdout}`);
  }
}

/** Has `npm start` running, on a free port, for as long as the work takes. */
export async function whileStarted(
  cwd: string,
  options: readonly string[],
  work: (url: string) => Promise<void>,
): Promise<void> {
  const args = ["start", "--", "--port=0", "--inspector-port=0", ...options];
  // npm gets a process group of its own, since it does not pass a signal on to all its children.
  const server = spawn("npm", args, { cwd, env: ENVIRONMENT, detached: true });
  const closed = once(server, "close");
  const stop = (): void => {
    if (server.pid && server.exitCode === null) process.kill(-server.pid);
  };
  const deadline = setTimeout(stop, COMMAND_TIMEOUT_MS);
  process.on("exit", stop);
  try {
    await work(
      await new Promise((resolve, reject) => {
        let output = "";
        const read = (chunk: Buffer): void => {
          output += chunk;
          const url = /Ready on (http\S+)\s/.exec(output)?.[1];
          if (url) resolve(url);
        };
        server.stdout.on("data", read);
        server.stderr.on("data", read);
        server.on("close", () => reject(new Error(`In ${cwd}, npm start ended:\n${output}`)));
      }),
    );
  } finally {
    clearTimeout(deadline);
    process.off("exit", stop);
    stop();
    await closed;
  }
}
