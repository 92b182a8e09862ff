import { FilterError } from "./filter/error.ts";
import type { ErrorCode } from "./protocol/error-codes.ts";

/** Where the fault lies: a line of the body from 1, an event from 0, an offset in a filter. */
export interface ErrorLocation {
  readonly line?: number;
  readonly index?: number;
  readonly position?: number;
}

/**
 * The one way in which the service says no. Any code may throw it. A route turns it into a problem
 * document, and a socket into an `error` message, so its message is for the client to read.
 */
export class Refusal extends Error {
  override readonly name: string = "Refusal";
  readonly code: ErrorCode;
  readonly location: ErrorLocation;

  /** If the service is at fault, `options.cause` is the error for its log. */
  constructor(
    code: ErrorCode,
    message: string,
    location: ErrorLocation = {},
    options?: ErrorOptions,
  ) {
    super(message, options);
    this.code = code;
    this.location = location;
  }

  /** The error as a refusal, if it is one. The filter library has an error class of its own. */
  static from(error: unknown): Refusal | undefined {
    if (error instanceof Refusal) return error;
    if (!(error instanceof FilterError)) return undefined;
    return new Refusal("invalid_filter", error.message, { position: error.position });
  }
}
