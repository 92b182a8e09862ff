/** Results go to stdout as Markdown, ready to paste into the docs. */

/** Column titles, each with the way to get its cell from a row. */
export type Columns<Row> = Readonly<Record<string, (row: Row) => string>>;

export function printParagraph(...sentences: string[]): void {
  console.log(`${sentences.join(" ")}\n`);
}

/** Goes to stderr, so that stdout can be redirected to a file. */
export function showProgress(message: string): void {
  console.error(`... ${message}`);
}

export function printTable<Row>(rows: readonly Row[], columns: Columns<Row>): void {
  const titles = Object.keys(columns);
  const body = rows.map((row) => Object.values(columns).map((cellOf) => cellOf(row)));
  const widths = titles.map((title, i) =>
    Math.max(3, title.length, ...body.map((cells) => cells[i]!.length)),
  );
  for (const cells of [titles, widths.map((width) => "-".repeat(width)), ...body]) {
    console.log(`| ${cells.map((cell, i) => cell.padEnd(widths[i]!)).join(" | ")} |`);
  }
  console.log();
}

/** Whole numbers from 100 up, and three significant digits below that. */
export function figure(value: number): string {
  const digits = value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en-US", digits);
}

export function verdict(isMet: boolean): string {
  return isMet ? "met" : "MISSED";
}

export function mebibytes(bytes: number): string {
  return `${figure(bytes / 2 ** 20)} MiB`;
}
