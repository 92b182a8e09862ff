/** The line ends in a text, in any of the three conventions. */
export function countLineEnds(text: string): number {
  let count = 0;
  for (const lineEnd = /\r\n?|\n/g; lineEnd.test(text); ) count++;
  return count;
}

/** Follows the line number through a text that comes in pieces. */
export class LineCounter {
  line = 1;
  #endsInReturn = false;

  pass(piece: string): void {
    if (piece === "") return;
    const completesPair = this.#endsInReturn && piece.startsWith("\n");
    this.line += countLineEnds(piece) - Number(completesPair);
    this.#endsInReturn = piece.endsWith("\r");
  }
}
