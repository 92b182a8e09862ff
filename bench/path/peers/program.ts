import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { type AddressInfo, connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { RunError } from "../../../harness/error.ts";
import { waitFor } from "../../../harness/wait.ts";
import { LOOPBACK } from "./wire.ts";

/** How to start a server that listens only on a given loopback port. */
export interface Launch {
  readonly command: string;
  readonly args: readonly string[];
}

/** Debian keeps servers in /usr/sbin, which is not on every user's path. */
export function findProgram(name: string): string | undefined {
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"];
  return folders.map((folder) => join(folder, name)).find(existsSync);
}

/** A server that runs as a child of this process, in a temporary folder, and ends with it. */
export class Program {
  readonly port: number;
  readonly #folder = mkdtempSync(join(tmpdir(), "sluice-peer-"));
  readonly #launch: Launch;
  readonly #child: ChildProcess;
  readonly #ended: Promise<unknown>;
  #log = "";
  #hasEnded = false;

  static async start(launchOf: (port: number, folder: string) => Launch): Promise<Program> {
    const program = new Program(launchOf, await freePort());
    try {
      await waitFor(`${program.#launch.command} to listen`, () => program.#isListening());
      return program;
    } catch (error) {
      await program.stop();
      throw error;
    }
  }

  private constructor(launchOf: (port: number, folder: string) => Launch, port: number) {
    this.port = port;
    this.#launch = launchOf(port, this.#folder);
    const { command, args } = this.#launch;
    this.#child = spawn(command, args, { cwd: this.#folder, stdio: ["ignore", "pipe", "pipe"] });
    const note = (text: unknown): void => {
      this.#log += text;
    };
    this.#child.stdout!.on("data", note);
    this.#child.stderr!.on("data", note);
    this.#ended = once(this.#child, "close")
      .catch(note)
      .then(() => {
        this.#hasEnded = true;
      });
    // On a signal, Miniflare exits, and no `finally` runs.
    process.on("exit", this.#destroy);
  }

  async stop(): Promise<void> {
    process.off("exit", this.#destroy);
    this.#destroy();
    await this.#ended;
  }

  async #isListening(): Promise<boolean> {
    if (this.#hasEnded) throw new RunError(`${this.#launch.command} ended:\n${this.#log}`);
    const probe = connect(this.port, LOOPBACK);
    try {
      await once(probe, "connect");
      return true;
    } catch {
      return false;
    } finally {
      probe.destroy();
    }
  }

  readonly #destroy = (): void => {
    this.#child.kill("SIGKILL");
    rmSync(this.#folder, { recursive: true, force: true, maxRetries: 5 });
  };
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, LOOPBACK);
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}
