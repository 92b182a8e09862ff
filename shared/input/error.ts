import { type ErrorLocation, Refusal } from "../refusal.ts";

/** Input that cannot be read as events. The message has the cause, and leaves the location to its reader. */
export class InputError extends Refusal {
  override readonly name = "InputError";
}

/** An event that is too long, and consists mostly of an array of objects, such as GeoJSON's features. */
export class OversizedWrapper extends InputError {
  /** The path of that array, as a filter would write it. */
  readonly path: string;

  constructor(cause: string, location: ErrorLocation, path: string) {
    super("too_large", cause, location);
    this.path = path;
  }
}
