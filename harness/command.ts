/** What the commands that drive the service have in common. */
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { Counts } from "./counts.ts";
import { RunError } from "./error.ts";
import { printParagraph } from "./markdown.ts";

export interface Command {
  readonly seed: number;
  /** All but the optional ones, if none is named. */
  readonly sections: readonly string[];
  /** Those of the program's flags that were given. */
  readonly flags: ReadonlySet<string>;
}

export interface Program {
  readonly script: string;
  readonly title: string;
  readonly sections?: readonly string[];
  /** Sections that run only when they are named. */
  readonly optionalSections?: readonly string[];
  /** Options that take no value, without their dashes. */
  readonly flags?: readonly string[];
  /** Returns whether every check passed. */
  readonly run: (command: Command) => Promise<boolean>;
}

/** Exits with 1 if a check fails or the run gets stuck, and with 2 for a bad command line. */
export async function runProgram(program: Program): Promise<void> {
  const { script, title, sections = [], optionalSections = [], flags = [], run } = program;
  const known = [...sections, ...optionalSections];
  const command = readCommand(known, sections, flags);
  if (!command) {
    const choices = [...known, ...flags.map((flag) => `--${flag}`), "--seed N"];
    console.error(`Usage: npm run ${script} -- [${choices.join("] [")}]`);
    process.exitCode = 2;
    return;
  }
  const cores = cpus();
  printParagraph(`# ${title}`);
  printParagraph(
    `${cores[0]?.model ?? "Unknown CPU"}, ${cores.length} cores shared by workerd and its clients,`,
    `Node ${process.version}, seed ${command.seed}.`,
  );
  const hasPassed = await run(command).catch((error) => {
    console.error(error instanceof RunError ? error.message : error);
    return false;
  });
  process.exitCode = hasPassed ? 0 : 1;
}

/** Goes to stderr, with the lines that begin alike counted together. */
export function showComplaints(complaints: readonly string[]): void {
  const kinds = new Counts();
  for (const complaint of complaints) kinds.add(`\n  ${complaint.slice(0, 200)}`);
  if (complaints.length > 0) console.error(`The service logged:${kinds}\n`);
}

function readCommand(
  known: readonly string[],
  byDefault: readonly string[],
  flags: readonly string[],
): Command | undefined {
  try {
    const switches = Object.fromEntries(flags.map((flag) => [flag, { type: "boolean" } as const]));
    const options = { ...switches, seed: { type: "string", default: "1" } } as const;
    const { values, positionals } = parseArgs({ options, allowPositionals: true });
    const isValid =
      /^\d{1,9}$/.test(values.seed) && positionals.every((one) => known.includes(one));
    const sections = positionals.length > 0 ? positionals : byDefault;
    const given = new Set(flags.filter((flag) => flag in values));
    return isValid ? { seed: Number(values.seed), sections, flags: given } : undefined;
  } catch {
    return undefined;
  }
}
