/** Cars in one city, each with a socket and a circle that follows it, while offers are published. */
import { setTimeout as sleep } from "node:timers/promises";
import { type Faults, findFaults, sumFaults } from "../../harness/faults.ts";
import { figure, printParagraph, printTable } from "../../harness/markdown.ts";
import type { Random } from "../../harness/random.ts";
import { receiptFor } from "../../harness/receipts.ts";
import { metresBetween } from "../../shared/filter/geo.ts";
import { METRES_PER_DEGREE } from "../matcher/workloads/geofences.ts";
import { exactDelivery, type Section } from "../support/section.ts";
import { onStage } from "../support/stage.ts";
import { figureWithSpread, spreadOf } from "../support/statistics.ts";
import { Asker } from "./asker.ts";

const CARS = 1000;
const MOVES = 60;
const ROUNDS = 3;
const RADIUS_METRES = 1000;
/** A second's drive at 50 km/h. */
const STEP_METRES = 14;
const CITY_METRES = 30_000;
const OFFERS_AT_ONCE = 10;
const OFFER_EVERY_MS = 50;
const LEAST_GAIN = 2;

const FILTER = `NEAR(lat, lon, $lat, $lon, ${RADIUS_METRES})`;

interface Point {
  readonly lat: number;
  readonly lon: number;
}

interface Offer extends Point {
  readonly id: number;
}

/** Where a car's circle was, for the events after a cursor. */
interface Fence extends Point {
  readonly cursor: number;
}

const subscribe = (params: Point): object => ({
  type: "subscribe",
  id: "a",
  filter: FILTER,
  params,
});

const WAYS: Readonly<Record<string, (to: Point) => object[]>> = {
  "`update`": (params) => [{ type: "update", id: "a", params }],
  "`unsubscribe` and `subscribe` in one frame": (to) => [
    { type: "unsubscribe", id: "a" },
    subscribe(to),
  ],
};

const somewhere = (random: Random): Point => ({
  lat: random.real(0, CITY_METRES / METRES_PER_DEGREE),
  lon: random.real(0, CITY_METRES / METRES_PER_DEGREE),
});

function route(random: Random): Point[] {
  const { lat, lon } = somewhere(random);
  const heading = random.real(0, 2 * Math.PI);
  const step = STEP_METRES / METRES_PER_DEGREE;
  return Array.from({ length: MOVES + 1 }, (_, n) => ({
    lat: lat + n * step * Math.cos(heading),
    lon: lon + n * step * Math.sin(heading),
  }));
}

function judge(socket: Asker, fences: readonly Fence[], offers: readonly Offer[]): Faults {
  const owed = offers
    .map((event, i) => ({ seq: i + 1, event }))
    .filter(({ seq, event }) => {
      const { lat, lon } = fences.findLast(({ cursor }) => cursor < seq)!;
      return metresBetween(event.lat, event.lon, lat, lon) <= RADIUS_METRES;
    });
  return findFaults(owed, socket.pushed.map(receiptFor));
}

/** Each car sends its next move as soon as the last is answered. */
function drive(random: Random, move: (to: Point) => object[]) {
  return onStage(async ({ api, publisher }) => {
    const cars: { socket: Asker; ahead: Point[]; fences: Fence[] }[] = [];
    while (cars.length < CARS) {
      const [start, ...ahead] = route(random) as [Point, ...Point[]];
      const socket = await Asker.connect(api);
      cars.push({ socket, ahead, fences: [{ ...start, cursor: 0 }] });
    }
    await Promise.all(cars.map(({ socket, fences: [start] }) => socket.ask(subscribe(start!))));

    const offers: Offer[] = [];
    let isDriving = true;
    const offering = (async () => {
      while (isDriving) {
        const batch = Array.from({ length: OFFERS_AT_ONCE }, (_, i) => ({
          id: offers.length + i,
          ...somewhere(random),
        }));
        offers.push(...batch);
        await Promise.all([publisher.publish(batch), sleep(OFFER_EVERY_MS)]);
      }
    })();
    const began = performance.now();
    await Promise.all(
      cars.map(async ({ socket, ahead, fences }) => {
        for (const to of ahead) fences.push({ ...to, cursor: await socket.ask(...move(to)) });
      }),
    );
    const rate = (1000 * CARS * MOVES) / (performance.now() - began);
    isDriving = false;
    await offering;
    await Promise.all(cars.map(({ socket }) => socket.ask({ type: "sync" })));
    const faults = sumFaults(cars.map(({ socket, fences }) => judge(socket, fences, offers)));
    return {
      rate,
      faults,
      delivered: cars.reduce((sum, car) => sum + car.socket.pushed.length, 0),
    };
  });
}

export const geofences: Section = async (random) => {
  const ways = Object.entries(WAYS).map(([name, move]) => ({
    name,
    move,
    runs: [] as Awaited<ReturnType<typeof drive>>[],
  }));
  for (let round = 0; round < ROUNDS; round++) {
    for (const { move, runs } of ways) runs.push(await drive(random, move));
  }
  const rows = ways.map(({ name, runs }) => ({
    name,
    rate: spreadOf(runs.map(({ rate }) => rate)),
    faults: sumFaults(runs.map(({ faults }) => faults)),
    delivered: runs.reduce((sum, { delivered }) => sum + delivered, 0),
  }));
  printParagraph(
    `${figure(CARS)} circles of ${RADIUS_METRES} m on one broker each move ${MOVES} times by ${STEP_METRES} m.`,
    `Median and range of ${ROUNDS} rounds.`,
  );
  printTable(rows, {
    "Moved by": ({ name }) => name,
    "Moves a second": ({ rate }) => figureWithSpread(rate),
    "Events delivered": ({ delivered }) => figure(delivered),
    Missed: ({ faults }) => figure(faults.lost),
  });
  const [updating, anew] = rows as [(typeof rows)[0], (typeof rows)[0]];
  const gain = updating.rate.median / anew.rate.median;
  return [
    {
      what: `Updating is at least ${LEAST_GAIN} times as fast`,
      measured: `${figure(gain)} times`,
      isMet: gain >= LEAST_GAIN,
    },
    exactDelivery("Updating misses nothing", updating.faults),
  ];
};
