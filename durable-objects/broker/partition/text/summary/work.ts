/** What handling a filter costs besides its text. */
const WORK_PER_FILTER = 60;

/** The work of compiling, placing or indexing a filter of this length. */
export function workFor(chars: number): number {
  return WORK_PER_FILTER + chars;
}
