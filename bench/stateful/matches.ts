/**
 * A pattern with a steady number of open matches: orders are placed, and each is paid that many orders
 * later. It is timed in the service, and alone, where no other cost can hide its own.
 */
import { randomUUID } from "node:crypto";
import { RunError } from "../../harness/error.ts";
import { figure, printParagraph, printTable } from "../../harness/markdown.ts";
import { Machine } from "../../shared/stateful/machine.ts";
import type { Section, Target } from "../support/section.ts";
import { onStage } from "../support/stage.ts";
import { figureWithSpread, type Spread, spreadOf } from "../support/statistics.ts";
import { Asker } from "./asker.ts";

const FEW = 1000;
const MANY = 10_000;
const ROUNDS = 5;
const EVENTS = 100_000;
const BATCH = 500;
const MOST_GROWTH = 2;

const STEPS = [
  { as: "placed", filter: "paid = 0" },
  { as: "paid", filter: "paid = 1 AND id = $placed.id" },
];

/** The first `open` events only open matches. Then every second one completes the oldest. */
function eventsFor(open: number): object[] {
  return Array.from({ length: open + EVENTS }, (_, n) => {
    if (n < open) return { paid: 0, id: n };
    const id = (n - open) >> 1;
    return (n - open) % 2 === 0 ? { paid: 1, id } : { paid: 0, id: open + id };
  });
}

function requireAll(results: number): void {
  if (results !== EVENTS / 2) throw new RunError(`${results} results of ${EVENTS / 2} came`);
}

/** These give microseconds an event. An order is placed each millisecond, so old ones expire. */
function alone(kind: string, open: number): number {
  const machine = new Machine({ id: "p", pattern: { within: `${open}ms`, [kind]: STEPS } });
  const events = eventsFor(open).map((value, n) => {
    const time = n < open ? n : open + ((n - open) >> 1);
    return { seq: n + 1, time, text: JSON.stringify(value), value };
  });
  for (const event of events.splice(0, open)) machine.take(event);
  let results = 0;
  const began = performance.now();
  for (const event of events) results += machine.take(event).length;
  const ms = performance.now() - began;
  requireAll(results);
  return (1000 * ms) / EVENTS;
}

function inService(open: number): Promise<number> {
  return onStage(async ({ api }) => {
    const socket = await Asker.connect(api);
    await socket.ask({ type: "subscribe", id: "p", pattern: { within: "1h", sequence: STEPS } });
    const events = eventsFor(open);
    await api.publish(JSON.stringify(events.splice(0, open)), randomUUID());
    await socket.ask({ type: "sync" });
    const bodies: string[] = [];
    while (events.length > 0) bodies.push(JSON.stringify(events.splice(0, BATCH)));
    const began = performance.now();
    for (const body of bodies) await api.publish(body, randomUUID());
    await socket.ask({ type: "sync" });
    const ms = performance.now() - began;
    requireAll(socket.pushed.length);
    return (1000 * ms) / EVENTS;
  });
}

const CASES: Readonly<Record<string, (open: number) => number | Promise<number>>> = {
  "`sequence`, publish to receipt": inService,
  "`sequence` alone": (open) => alone("sequence", open),
  "`all` alone": (open) => alone("all", open),
};

export const matches: Section = async () => {
  const rows: { name: string; few: Spread; many: Spread }[] = [];
  for (const [name, time] of Object.entries(CASES)) {
    const [few, many]: [number[], number[]] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      many.push(await time(MANY));
      few.push(await time(FEW));
    }
    rows.push({ name, few: spreadOf(few), many: spreadOf(many) });
  }
  printParagraph(`Microseconds an event. Median and range of ${ROUNDS} rounds.`);
  printTable(rows, {
    Pattern: ({ name }) => name,
    [`${figure(FEW)} open`]: ({ few }) => figureWithSpread(few),
    [`${figure(MANY)} open`]: ({ many }) => figureWithSpread(many),
  });
  return rows.map(
    ({ name, few, many }): Target => ({
      what: `${name}: less than ${MOST_GROWTH} times the cost`,
      measured: `${figure(many.median / few.median)} times`,
      isMet: many.median < MOST_GROWTH * few.median,
    }),
  );
};
