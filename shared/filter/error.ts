/** A filter that cannot be used. The message names the cause and, where one is known, the fix. */
export class FilterError extends Error {
  override readonly name = "FilterError";
  /** Offset into a text filter, from 0, in UTF-16 code units. Patterns name a key path instead. */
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
