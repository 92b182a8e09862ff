export type InputErrorCode = "invalid_body" | "too_large" | "unsupported";

/** A line from 1, and an event from 0. Bytes that are not text have a line and no event. */
export interface InputLocation {
  readonly line?: number;
  readonly index?: number;
}

/** Input that cannot be read as events. The message has the cause, and leaves the location to its reader. */
export class InputError extends Error {
  override readonly name = "InputError";
  readonly code: InputErrorCode;
  readonly location: InputLocation;

  constructor(code: InputErrorCode, cause: string, location: InputLocation = {}) {
    super(cause);
    this.code = code;
    this.location = location;
  }
}

/** An event that is too long, and consists mostly of an array of objects, such as GeoJSON's features. */
export class OversizedWrapper extends InputError {
  /** The path of that array, as a filter would write it. */
  readonly path: string;

  constructor(cause: string, location: InputLocation, path: string) {
    super("too_large", cause, location);
    this.path = path;
  }
}
