/** One token subject spends its whole allowance on the worst filters, beside an ordinary subscriber. */
import { once } from "node:events";
import { SignJWT } from "jose";
import WebSocket from "ws";
import { figure, printParagraph, printTable } from "../../harness/markdown.ts";
import type { Service } from "../../harness/service.ts";
import { waitFor } from "../../harness/wait.ts";
import { LIMITS } from "../../shared/limits.ts";
import type { Section } from "../support/section.ts";
import { onStage } from "../support/stage.ts";
import { medianMs } from "../support/statistics.ts";

const ROUNDS = 21;
const OFFERED = 3000;
const MESSAGES_PER_FRAME = 300;
/** The neighbour's latency may grow this many times. */
const MOST_SLOWDOWN = 3;

const KINDS: Readonly<Record<string, ((n: number) => object) | undefined>> = {
  None: undefined,
  "`CONTAINS`": (n) => ({ filter: `room = 1 AND text CONTAINS 'aaaa${n}'` }),
  "`ILIKE` with `_`": (n) => ({ filter: `room = 1 AND text ILIKE '%a_a_a_${n}%'` }),
  "Arithmetic on an array": (n) => ({ filter: `room = 1 AND list[*] * 2 = ${n + 5}` }),
  "Ranges on an array": (n) => ({
    filter: `room = 1 AND list[*] > 0 AND list[*] < 2 AND NOT room + 1 < ${n + 5}`,
  }),
  "A range that no element is in": (n) => ({ filter: `room = 1 AND list[*] > ${n + 5}` }),
  "One filter with many searches": () => ({
    filter: Array.from({ length: 40 }, (_, n) => `text ILIKE '%a_a_a_${n}%'`).join(" OR "),
  }),
  "Groups by a long string": (n) => ({
    filter: "room = 1",
    aggregate: {
      window: { count: 1 },
      groupBy: ["text"],
      values: { n: "COUNT(*)" },
      having: `n > ${n + 5}`,
    },
  }),
  "`select`": (n) => ({ filter: "room = 1", select: [`k${n}`] }),
};

/** Half of it is a string, and half an array. */
function eventOf(bytes: number): string {
  return JSON.stringify({ room: 1, text: "a".repeat(bytes / 2), list: Array(bytes / 4).fill(1) });
}

async function connect(service: Service, stream: string, sub: string): Promise<WebSocket> {
  const token = await new SignJWT({ sub, grants: [{ stream, subscribe: true }] })
    .setProtectedHeader({ alg: "HS256" })
    .sign(Buffer.from(service.secret));
  const socket = new WebSocket(`${service.origin}/v1/streams/${stream}/subscribe?token=${token}`);
  await once(socket, "open");
  return socket;
}

/** Returns how many were taken. */
async function subscribe(socket: WebSocket, requests: readonly object[]): Promise<number> {
  const replies: { type: string }[] = [];
  const note = (data: unknown): void => void replies.push(...JSON.parse(String(data)));
  socket.on("message", note);
  const messages = requests.map((one, n) => ({ type: "subscribe", id: `${n}`, ...one }));
  for (let from = 0; from < messages.length; from += MESSAGES_PER_FRAME) {
    socket.send(JSON.stringify(messages.slice(from, from + MESSAGES_PER_FRAME)));
  }
  await waitFor("the replies", () => replies.length === requests.length);
  socket.off("message", note);
  return replies.filter(({ type }) => type === "subscribed").length;
}

export const neighbour: Section = async () => {
  const rows: { name: string; taken: number; small: number; large: number }[] = [];
  for (const [name, make] of Object.entries(KINDS)) {
    const row = await onStage(async ({ service, api }) => {
      const costly = await connect(service, api.name, "costly");
      const requests = make ? Array.from({ length: OFFERED }, (_, n) => make(n)) : [];
      const taken = make ? await subscribe(costly, requests) : 0;
      const ordinary = await connect(service, api.name, "ordinary");
      await subscribe(ordinary, [{ filter: "room = 1", select: ["room"] }]);
      const headers = { Authorization: `Bearer ${service.secret}` };
      const latency = (rounds: number, body: string): Promise<number> =>
        medianMs(rounds, () =>
          Promise.all([
            once(ordinary, "message"),
            fetch(`${service.origin}/v1/streams/${api.name}/events`, {
              method: "POST",
              body,
              headers,
            }).then((answer) => answer.text()),
          ]),
        );
      const small = await latency(5 * ROUNDS, eventOf(200));
      const large = await latency(ROUNDS, eventOf(LIMITS.eventBytes - 64));
      for (const socket of [costly, ordinary]) socket.terminate();
      return { name, taken, small, large };
    });
    rows.push(row);
  }
  printParagraph("Median time from publish to the ordinary subscriber, in ms.");
  printTable(rows, {
    "The other subject's filters": ({ name }) => name,
    Taken: ({ taken }) => figure(taken),
    "Event of 250 bytes": ({ small }) => figure(small),
    "Of 256 KiB": ({ large }) => figure(large),
  });
  return (["small", "large"] as const).map((size) => {
    const slowdown = Math.max(...rows.map((row) => row[size])) / rows[0]![size];
    return {
      what: `A ${size} event takes at most ${MOST_SLOWDOWN} times as long`,
      measured: `${figure(slowdown)} times`,
      isMet: slowdown <= MOST_SLOWDOWN,
    };
  });
};
