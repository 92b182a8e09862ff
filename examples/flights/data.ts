import { readFileSync } from "node:fs";
import { DatabaseSync } from "node:sqlite";

export interface Flight {
  readonly day: string;
  readonly origin: string;
  /** In minutes. */
  readonly delay: number;
}

/** 20,000 flights of 2001, from the U.S. Bureau of Transportation Statistics by way of vega-datasets. */
export function loadFlights(): Flight[] {
  const file = new URL("../data/flights-20k.json", import.meta.resolve("vega-datasets"));
  const rows: (Flight & { date: string })[] = JSON.parse(readFileSync(file, "utf8"));
  return rows.map(({ date, origin, delay }) => ({ day: date.slice(0, 10), origin, delay }));
}

/** Runs SQL on the table `flights`, whose `seq` counts from 1 as a stream's does. */
export function inSqlite(flights: readonly Flight[]): (query: string) => object[] {
  const db = new DatabaseSync(":memory:");
  db.exec("CREATE TABLE flights (seq INTEGER PRIMARY KEY, day TEXT, origin TEXT, delay REAL)");
  db.exec("CREATE INDEX by_origin ON flights (origin, day)");
  const insert = db.prepare("INSERT INTO flights VALUES (NULL, ?, ?, ?)");
  for (const { day, origin, delay } of flights) insert.run(day, origin, delay);
  return (query) =>
    db
      .prepare(query)
      .all()
      .map((row) => ({ ...row }));
}
