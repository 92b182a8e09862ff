import { type Command, runProgram } from "../../harness/command.ts";
import { describeFaults, type Faults, isFaultless } from "../../harness/faults.ts";
import { printParagraph, printTable, verdict } from "../../harness/markdown.ts";
import { Random } from "../../harness/random.ts";
import type { Subscriber } from "../../harness/subscriber.ts";

export interface Target {
  readonly what: string;
  readonly measured: string;
  readonly isMet: boolean;
}

/** Prints its figures, and returns how its targets fared. */
export type Section = (random: Random) => Promise<Target[]>;

/** Runs the sections that the command line names, and fails if one misses a target. */
export function runSections(
  script: string,
  title: string,
  all: Readonly<Record<string, Section>>,
): Promise<void> {
  return runProgram({
    script,
    title,
    sections: Object.keys(all),
    run: (command) => runEach(command, (name, random) => all[name]!(random)),
  });
}

/** Prints a heading and the verdicts of each section named. Returns whether all targets were met. */
export async function runEach(
  { sections, seed }: Command,
  run: (name: string, random: Random) => Promise<Target[]>,
): Promise<boolean> {
  let hasPassed = true;
  for (const name of sections) {
    printParagraph(`## ${name}`);
    const targets = await run(name, new Random(seed));
    if (targets.length === 0) continue;
    printTable(targets, {
      Target: ({ what }) => what,
      Measured: ({ measured }) => measured,
      Verdict: ({ isMet }) => verdict(isMet),
    });
    hasPassed &&= targets.every(({ isMet }) => isMet);
  }
  return hasPassed;
}

export function exactDelivery(what: string, faults: Faults): Target {
  return { what, measured: describeFaults(faults), isMet: isFaultless(faults) };
}

/** Each reader's sockets were closed with these codes, once each, and with no other. */
export function closedWith(
  codes: readonly number[],
  readers: readonly Subscriber[],
  what: string,
): Target {
  const agrees = ({ closes }: Subscriber): boolean =>
    closes.total === codes.length && codes.every((code) => closes.of(code) === 1);
  const seen = new Set(readers.map(({ closes }) => `${closes}`));
  return { what, measured: `closes: ${[...seen].join("; ")}`, isMet: readers.every(agrees) };
}
