import { gzipSync } from "node:zlib";
import { figure, printParagraph, printTable } from "../../harness/markdown.ts";
import { LIMITS } from "../../shared/limits.ts";
import type { Section } from "../support/section.ts";
import { onStage } from "../support/stage.ts";
import { medianMs } from "../support/statistics.ts";

const ROUNDS = 7;
const { requestBytes, requestEvents } = LIMITS;
const filled = (piece: string, room = requestBytes - 16): string =>
  piece.repeat(room / piece.length);
const question = (filter: string): string => JSON.stringify({ filter });

const LARGEST = `{"a":"${filled("x", requestBytes / requestEvents - 10)}"}\n`.repeat(requestEvents);

/** Each is as far past its limit as a request can be. */
const REFUSED: readonly (readonly [name: string, route: string, body: () => string | Buffer])[] = [
  ["Gzip that inflates to 1 GiB", "events", () => gzipSync(Buffer.alloc(2 ** 30, " "))],
  ["A million events", "events", () => filled("{}\n")],
  ["One event of 4 MiB", "events", () => `{"a":[${filled("1,")}1]}`],
  ["Arrays two million deep", "events", () => `{"a":${filled("[", 2e6)}${filled("]", 2e6)}}`],
  ["The same, never closed", "events", () => `{"a":${filled("[")}`],
  ["A filter of 500 KiB", "explain", () => question(filled("a OR ", 5e5))],
  ["One nested 16,000 deep", "explain", () => question(filled("(", 16_000))],
];

export const refusals: Section = () =>
  onStage(async ({ service, api }) => {
    const time = async (route: string, body: string | Buffer) => {
      const path = route === "events" ? `streams/${api.name}/events` : route;
      const init = { method: "POST", body, headers: { Authorization: `Bearer ${service.secret}` } };
      let status = 0;
      const ms = await medianMs(ROUNDS, async () => {
        const response = await fetch(`${service.origin}/v1/${path}`, init);
        status = response.status;
        await response.text();
      });
      return { status, ms };
    };
    const accepted = await time("events", LARGEST);
    const rows = [];
    for (const [name, route, body] of REFUSED) rows.push({ name, ...(await time(route, body())) });

    printParagraph(
      `The largest request is answered with ${accepted.status} in ${figure(accepted.ms)} ms.`,
    );
    printTable(rows, {
      Request: ({ name }) => name,
      Status: ({ status }) => `${status}`,
      "Time, ms": ({ ms }) => figure(ms),
    });
    const slowest = Math.max(...rows.map(({ ms }) => ms));
    return [
      {
        what: "Each is refused sooner than the largest request is stored",
        measured: `in at most ${figure(slowest / accepted.ms)} of its time`,
        isMet:
          accepted.status === 200 &&
          slowest < accepted.ms &&
          rows.every(({ status }) => [400, 413].includes(status)),
      },
    ];
  });
