/** Each question is put once to Sluice and once to SQLite. */
import type { Stream } from "../../clients/sdk/index.ts";
import type { Flight } from "./data.ts";

export interface Question {
  readonly title: string;
  readonly sql: string;
  ask(flights: Stream<Flight>): Promise<object[]>;
}

const LONG = 90;
/** From the stream's start until shortly after now, so that each loop ends by itself. */
const SO_FAR = { after: 0, until: "+2s" };

export const QUESTIONS: readonly Question[] = [
  {
    title: "Mean delay by origin",
    sql: `SELECT origin, COUNT(*) AS flights, AVG(delay) AS mean
          FROM flights GROUP BY origin ORDER BY flights DESC, origin`,

    // Time windows follow the time of publishing, so the flights fall into one window or a few.
    async ask(flights) {
      const windows = flights.subscribe({
        ...SO_FAR,
        aggregate: {
          window: { time: "1s" },
          groupBy: ["origin"],
          values: { flights: "COUNT(*)", minutes: "SUM(delay)" },
        },
      });
      const results = await Array.fromAsync(windows);
      return [...Map.groupBy(results, ({ group }) => `${group.origin}`)]
        .map(([origin, parts]) => {
          const total = (name: "flights" | "minutes"): number =>
            parts.reduce((sum, { values }) => sum + (values[name] ?? 0), 0);
          return { origin, flights: total("flights"), mean: total("minutes") / total("flights") };
        })
        .sort((a, b) => b.flights - a.flights || a.origin.localeCompare(b.origin));
    },
  },
  {
    title: "Two long delays in a row from one airport",
    sql: `SELECT seq, origin, mean FROM (
            SELECT seq, origin, COUNT(*) OVER two AS n, MIN(delay) OVER two AS least,
                   AVG(delay) OVER two AS mean
            FROM flights WINDOW two AS (PARTITION BY origin ORDER BY seq ROWS 1 PRECEDING))
          WHERE n = 2 AND least > ${LONG} ORDER BY seq`,

    ask: (flights) =>
      Array.fromAsync(
        flights.subscribe({
          ...SO_FAR,
          params: { long: LONG },
          aggregate: {
            window: { count: 2, slide: 1 },
            groupBy: ["origin"],
            values: { least: "MIN(delay)", mean: "AVG(delay)" },
            having: "least > $long",
          },
        }),
        ({ seq, group, values }) => ({ seq, origin: group.origin, mean: values.mean }),
      ),
  },
  {
    title: "A long delay, and that airport's next one on the same day",
    sql: `SELECT a.origin, a.day, a.seq AS first, MIN(b.seq) AS next
          FROM flights a JOIN flights b ON b.origin = a.origin AND b.day = a.day AND b.seq > a.seq
          WHERE a.delay > ${LONG} AND b.delay > ${LONG} GROUP BY a.seq ORDER BY next`,

    ask: (flights) =>
      Array.fromAsync(
        flights.subscribe({
          ...SO_FAR,
          filter: `delay > ${LONG}`,
          pattern: {
            within: "1h",
            sequence: [
              { as: "first" },
              { as: "next", filter: "origin = $first.origin AND day = $first.day" },
            ],
          },
        }),
        ({ events: { first, next } }) => {
          const { origin, day } = first.event;
          return { origin, day, first: first.seq, next: next.seq };
        },
      ),
  },
];
