/**
 * The error for an invalid filter. The message names the cause and, where one is known, the fix.
 *
 * @example
 * try {
 *   matcher.add("mine", text);
 * } catch (error) {
 *   if (!(error instanceof FilterError)) throw error;
 *   console.log(error.message, error.position);
 * }
 */
export class FilterError extends Error {
  override readonly name = "FilterError";
  /** The offset in a text filter, from 0, in UTF-16 code units. A JSON pattern's error has none. */
  readonly position: number | undefined;

  constructor(cause: string, position?: number) {
    super(position === undefined ? cause : `${cause} (at position ${position})`);
    this.position = position;
  }
}

/** Says which part of a larger request a fault is in. */
export function inPart<T>(part: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof FilterError) error.message = `${part}: ${error.message}`;
    throw error;
  }
}
