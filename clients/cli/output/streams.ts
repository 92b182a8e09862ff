/** Results go to standard output, and all else to standard error. */
import { once } from "node:events";
import { styleText } from "node:util";
import { printable } from "../../../shared/printable.ts";
import { withoutSecrets } from "./secrets.ts";

const { stdout, stderr } = process;
const hasColours = stdout.isTTY && stdout.hasColors();

export interface FormatOptions {
  readonly json?: boolean;
}

export function wantsJson({ json }: FormatOptions): boolean {
  return json || !stdout.isTTY;
}

/** Waits for a slow reader, so that output never piles up in memory. */
export async function print(...lines: string[]): Promise<void> {
  if (!stdout.write(`${lines.join("\n")}\n`)) await once(stdout, "drain");
}

/** A pipe gets the text exactly. */
export function printJson(json: string): Promise<void> {
  return print(stdout.isTTY ? printable(json) : json);
}

export function tell(message: string, ...notes: readonly string[]): void {
  const lines = [`sluice: ${message}`, ...notes].map((line) => printable(withoutSecrets(line)));
  stderr.write(`${lines.join("\n")}\n`);
}

export function paint(style: Parameters<typeof styleText>[0], text: string): string {
  return hasColours ? styleText(style, text) : text;
}
