import { parseArgs } from "node:util";
import { RunError } from "../../harness/error.ts";
import type { Settings } from "./sections/section.ts";

export interface Command extends Settings {
  readonly sections: readonly string[];
  readonly wantsHelp: boolean;
}

export function usage(known: readonly string[], defaults: readonly string[]): string {
  return [
    "Usage: npm run bench:matcher -- [SECTION ...] [--filters N] [--seed N]",
    `Sections: ${known.join(", ")}, all. The default is ${defaults.join(" and ")}.`,
  ].join("\n");
}

/** @throws {RunError} with the usage, for anything that it does not know. */
export function readCommand(
  args: string[],
  known: readonly string[],
  defaults: readonly string[],
): Command {
  try {
    const { values, positionals } = parseArgs({
      args,
      allowPositionals: true,
      options: {
        filters: { type: "string" },
        seed: { type: "string", default: "1" },
        help: { type: "boolean", short: "h", default: false },
      },
    });
    const { filters, seed, help } = values;
    return {
      sections: positionals.length > 0 ? readSections(positionals, known) : defaults,
      filters: filters === undefined ? undefined : readWholeNumber("--filters", filters, 1),
      seed: readWholeNumber("--seed", seed, 0),
      wantsHelp: help,
    };
  } catch (error) {
    throw new RunError(`${(error as Error).message}\n${usage(known, defaults)}`);
  }
}

function readSections(names: readonly string[], known: readonly string[]): readonly string[] {
  const unknown = names.find((name) => name !== "all" && !known.includes(name));
  if (unknown !== undefined) throw new Error(`Unknown section '${unknown}'`);
  if (names.includes("all")) return known;
  return [...new Set(names)];
}

function readWholeNumber(option: string, text: string, least: number): number {
  const value = Number(text);
  if (/^\d+$/.test(text) && value >= least && value < 2 ** 32) return value;
  throw new Error(`${option} takes a whole number from ${least} to ${2 ** 32 - 1}, not '${text}'`);
}
