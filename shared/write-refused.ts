const PREFIX = "The storage refused a write";

/** What a client is told. The platform's own words go to the log. */
export const STORAGE_UNAVAILABLE = `${PREFIX}, as it does when it is full or past a quota. Try again`;

/** An object's storage is full or past a quota. The object lives on, and nothing of the write remains. */
export class WriteRefused extends Error {
  readonly isFull: boolean;

  constructor(cause: unknown) {
    const reason = cause instanceof Error ? cause.message : String(cause);
    super(`${PREFIX}: ${reason}`, { cause });
    this.isFull = reason.includes("SQLITE_FULL");
  }
}

/** Also recognises the error in the caller of an RPC, where it has lost its class. */
export function isWriteRefused(error: unknown): error is Error {
  return error instanceof Error && error.message.includes(PREFIX);
}

/** Is told of each refusal of a write that is retried, and whether that was the last retry. */
export type OnRefused = (error: unknown, isLast: boolean) => void;
