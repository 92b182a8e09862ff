// `npm run example:flights`: aggregates and a pattern over real flights, checked against SQL.
import { deepStrictEqual } from "node:assert/strict";
import { Sluice } from "../../clients/sdk/index.ts";
import { withLocalSluice } from "../local-sluice.ts";
import { type Flight, inSqlite, loadFlights } from "./data.ts";
import { QUESTIONS } from "./questions.ts";

await withLocalSluice(async (url, secret) => {
  const sluice = new Sluice({ url, token: secret });
  const stream = sluice.stream<Flight>("flights");
  const flights = loadFlights();
  const { count } = await stream.publish(flights);
  console.log(`Published ${count} flights`);

  const query = inSqlite(flights);
  const answers = await Promise.all(QUESTIONS.map(({ ask }) => ask(stream)));
  await sluice.close();
  for (const [i, { title, sql }] of QUESTIONS.entries()) {
    const rows = answers[i] ?? [];
    deepStrictEqual(rows, query(sql));
    console.log(`\n${title}: SQL agrees on all ${rows.length} rows. The first are`);
    console.table(rows.slice(0, 5));
  }
});
