import { mkdirSync, writeFileSync } from "node:fs";
import type { Profiler, Runtime } from "node:inspector";
import { figure, printParagraph, printTable } from "../../../harness/markdown.ts";
import { SLUICE_MODULE } from "../bundles.ts";
import type { Sluice } from "../contenders/sluice.ts";
import type { Session } from "../session.ts";

const FOLDER = "bench/path/profiles";
const SHOWN = 25;
const ROOT_ID = 1;
/** esbuild starts each file of a bundle with such a comment. */
const FILE_COMMENT = /^\/\/ (\S+\.[cm]?[jt]s)$/;

/** One CPU profile of Sluice's isolate, joined from the timed parts of several rounds. */
export class Profile {
  readonly #name: string;
  readonly #sluice: Sluice;
  readonly #parts: Profiler.Profile[] = [];

  /** Undefined unless the session asks for profiles. */
  static of(name: string, sluice: Sluice, { isProfiling }: Session): Profile | undefined {
    return isProfiling ? new Profile(name, sluice) : undefined;
  }

  private constructor(name: string, sluice: Sluice) {
    this.#name = name;
    this.#sluice = sluice;
  }

  async start(): Promise<void> {
    await (await this.#sluice.inspector()).startProfile();
  }

  async stop(): Promise<void> {
    this.add(await (await this.#sluice.inspector()).stopProfile());
  }

  /** Takes a part that was recorded elsewhere, in an isolate with the same bundle. */
  add(part: Profiler.Profile): void {
    this.#parts.push(part);
  }

  /** Saves it for Chrome's DevTools, and prints the functions with the most time of their own. */
  report(): void {
    const profile = join(this.#parts);
    const path = `${FOLDER}/${this.#name}.cpuprofile`;
    const file = new URL(`../../../${path}`, import.meta.url);
    mkdirSync(new URL(".", file), { recursive: true });
    writeFileSync(file, JSON.stringify(profile));

    const lines = this.#sluice.script.split("\n");
    const functions = [...samplesByFunction(profile).values()];
    const total = functions.reduce((sum, { samples }) => sum + samples, 0);
    printParagraph(`Self time in ${path}. It has little of what workerd does outside the isolate.`);
    printTable(functions.sort((a, b) => b.samples - a.samples).slice(0, SHOWN), {
      Share: ({ samples }) => `${figure((100 * samples) / total)}%`,
      Function: ({ frame }) => frame.functionName || "(anonymous)",
      File: ({ frame }) => fileOf(frame, lines),
    });
  }
}

function samplesByFunction({
  nodes,
}: Profiler.Profile): Map<string, { frame: Runtime.CallFrame; samples: number }> {
  const functions = new Map<string, { frame: Runtime.CallFrame; samples: number }>();
  for (const { callFrame: frame, hitCount = 0 } of nodes) {
    const key = `${frame.functionName} ${frame.lineNumber}:${frame.columnNumber}`;
    functions.set(key, { frame, samples: hitCount + (functions.get(key)?.samples ?? 0) });
  }
  return functions;
}

function fileOf({ url, lineNumber }: Runtime.CallFrame, lines: readonly string[]): string {
  if (!url.startsWith("file:") && url !== SLUICE_MODULE) return url;
  const comment = lines.findLast((line, n) => n <= lineNumber && FILE_COMMENT.test(line));
  return comment?.replace(FILE_COMMENT, "$1") ?? "";
}

/** Puts the parts end to end, under the first one's root. */
function join(parts: readonly Profiler.Profile[]): Profiler.Profile {
  const root = { ...parts[0]!.nodes[0]!, children: [] as number[] };
  const nodes: Profiler.ProfileNode[] = [root];
  let samples: number[] = [];
  let offset = 0;
  for (const part of parts) {
    const moved = (id: number): number => (id === ROOT_ID ? id : id + offset);
    for (const node of part.nodes) {
      const children = (node.children ?? []).map(moved);
      if (node.id === ROOT_ID) root.children.push(...children);
      else nodes.push({ ...node, id: moved(node.id), children });
    }
    samples = samples.concat((part.samples ?? []).map(moved));
    offset += part.nodes.reduce((highest, { id }) => Math.max(highest, id), 0);
  }
  const timeDeltas = parts.flatMap((part) => part.timeDeltas ?? []);
  const endTime = timeDeltas.reduce((sum, delta) => sum + delta, 0);
  return { nodes, samples, timeDeltas, startTime: 0, endTime };
}
