import { getSystemErrorMap } from "node:util";
import { SluiceError } from "../sdk/index.ts";

export const EXIT = { failure: 1, usage: 2 } as const;

interface Details {
  /** Lines that follow the message. */
  readonly notes?: readonly string[];
  readonly exitCode?: number;
}

/** Ends the command with a message for its user, and no stack. */
export class Failure extends Error {
  readonly notes: readonly string[];
  readonly exitCode: number;

  constructor(message: string, { notes = [], exitCode = EXIT.failure }: Details = {}) {
    super(message);
    this.notes = notes;
    this.exitCode = exitCode;
  }

  static from(error: unknown): Failure {
    if (error instanceof Failure) return error;
    const code = error instanceof SluiceError && error.code;
    if (code === "invalid_message") return Failure.usage(systemCause(error));
    const notes = code === "unauthorized" ? ["Set SLUICE_TOKEN, or give --token."] : [];
    return new Failure(systemCause(error), { notes });
  }

  static usage(message: string, ...notes: string[]): Failure {
    return new Failure(message, { notes, exitCode: EXIT.usage });
  }
}

/** "no such file or directory", without the code and the call that Node puts around it. */
export function systemCause(error: unknown): string {
  const { errno, syscall, message } = error as NodeJS.ErrnoException;
  return (syscall && errno && getSystemErrorMap().get(errno)?.[1]) || message;
}
