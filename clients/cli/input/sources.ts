/** Where events come from: arguments, files and standard input. */
import { accessSync, constants, createReadStream, fstatSync, type Stats, statSync } from "node:fs";
import { Failure, systemCause } from "../failure.ts";

export interface InputSource {
  /** What error messages call it. */
  readonly name: string;
  /** Its size in bytes, before any decompression. A pipe has none. */
  readonly size: number | undefined;
  /** Its charset, if that is fixed and `--charset` does not apply. */
  readonly charset?: string;
  /** Whether someone types it. */
  readonly isTyped?: boolean;
  open(): AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

/** A mistyped name is found here, before anything is published. */
export function sourceOf(argument: string, index: number): InputSource {
  if (argument === "-") {
    const { stdin } = process;
    return { name: "stdin", size: sizeOf(fstatSync(0)), isTyped: stdin.isTTY, open: () => stdin };
  }
  try {
    const stats = statSync(argument);
    if (stats.isDirectory()) throw new Error("it is a folder");
    accessSync(argument, constants.R_OK);
    return { name: argument, size: sizeOf(stats), open: () => createReadStream(argument) };
  } catch (error) {
    if (!/^\s*[{[]/.test(argument)) {
      throw new Failure(`Cannot read ${argument}: ${systemCause(error)}`);
    }
    const bytes = Buffer.from(argument);
    const name = `argument ${index + 1}`;
    return { name, size: bytes.length, charset: "utf-8", open: () => [bytes] };
  }
}

function sizeOf(stats: Stats): number | undefined {
  return stats.isFile() ? stats.size : undefined;
}
