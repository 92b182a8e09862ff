/** A private feed for each user: how well events are routed, also while users come and go. */
import { setTimeout as sleep } from "node:timers/promises";
import { figure, printParagraph, printTable, showProgress } from "../../../harness/markdown.ts";
import type { Random } from "../../../harness/random.ts";
import type { Counters } from "../../../harness/stream-api.ts";
import type { JsonObject } from "../../../shared/json.ts";
import { users as feeds } from "../../matcher/workloads/users.ts";
import type { Target } from "../../support/section.ts";
import { Sluice } from "../contenders/sluice.ts";
import { Visitors } from "../load/visitors.ts";
import { batchOf, topicOf } from "../load/workload.ts";
import { allExact, percent, printSettings } from "../report/comparison.ts";
import { Profile } from "../report/profile.ts";
import type { PathSection, Session } from "../session.ts";

const PER_SOCKET = 1000;
const EVENTS_PER_SECOND = 100;
/** A user joins at every second event, and one leaves at the others. */
const JOINS_PER_SECOND = EVENTS_PER_SECOND / 2;
/** At any time, this many of the subscribers are ones who will leave. */
const VISITORS = 250;
const WARM_UP_EVENTS = 100;
const RACING_EVENTS = 200;
/** A racing event is for one of the last few to have joined or left. */
const RECENT = 3;
const MOST_CALLS = 1.3;
const LEAST_BY_KEYS = 0.9;
/** Here all brokers share one heap. */
const HEAP_MEGABYTES = 3072;

interface Phase {
  readonly name: string;
  readonly counters: Counters;
  /** One for each delivery, since an event is for one user and a user is on one broker. */
  readonly neededCalls: number;
  readonly eventsPerSecond: number;
}

export const users: PathSection = (random, session) =>
  measureFeeds(random, session, session.size(64_000, 8000), 8);

export const usersMillion: PathSection = (random, session) =>
  measureFeeds(random, session, session.size(1_000_000, 32_000), 32);

async function measureFeeds(
  random: Random,
  session: Session,
  count: number,
  brokers: number,
): Promise<Target[]> {
  const workload = feeds(random, count);
  const events = workload.events.slice(0, session.size(workload.events.length, 200));
  const filters = workload.conjunctions!.slice(VISITORS);
  const joins = Math.ceil((events.length + RACING_EVENTS) / 2);
  const newcomers = feeds(random, joins).conjunctions!.map((filter) => topicOf(filter)!);

  showProgress(`Subscribing ${figure(count)} times`);
  const sockets = Math.ceil(count / PER_SOCKET);
  await using sluice = await Sluice.start(
    { filters, sockets },
    { brokers, heapMegabytes: HEAP_MEGABYTES, isInspected: session.isProfiling },
  );
  const visitors = await Visitors.on(sluice.api, brokers);
  for (const filter of workload.conjunctions!.slice(0, VISITORS)) visitors.join(topicOf(filter)!);
  await visitors.sync();

  const run = (name: string, length: number, step: (n: number) => JsonObject): Promise<Phase> =>
    runPhase(name, sluice, visitors, length, step);
  const comeOrGo = (n: number): void =>
    n % 2 === 0 ? visitors.join(newcomers.pop()!) : visitors.leave();
  await run("Warm-up", WARM_UP_EVENTS, (n) => events[n]!);
  await sluice.rested();
  const still = await run("Nobody joins or leaves", events.length, (n) => events[n]!);
  const profile = Profile.of(`users-${count}`, sluice, session);
  await profile?.start();
  const churning = await run(
    `${JOINS_PER_SECOND} join and as many leave a second`,
    events.length,
    (n) => {
      comeOrGo(n);
      return events[n]!;
    },
  );
  await profile?.stop();
  // The workload's events hardly ever meet those few who are joining or leaving, so these aim at them.
  const racing = await run("The same, with every event for one of those", RACING_EVENTS, (n) => {
    comeOrGo(n);
    const recent = random.pick([visitors.joined, visitors.left]).slice(-RECENT);
    return { ...events[n]!, user: random.pick(recent) };
  });

  printParagraph(
    `${figure(count)} private feeds on ${figure(sockets + brokers)} sockets and ${brokers} brokers.`,
    `${figure(events.length)} single events go out at up to ${EVENTS_PER_SECOND} a second, and about one in ten is for a subscriber.`,
    `The last row has ${RACING_EVENTS} events and no target. It checks deliveries that race a join or a leave.`,
  );
  printSettings(sluice);
  printTable([still, churning, racing], {
    Users: ({ name }) => name,
    "Events/s": ({ eventsPerSecond }) => figure(eventsPerSecond),
    "Broker calls": ({ counters }) => figure(counters.brokerCalls),
    Needed: ({ neededCalls }) => figure(neededCalls),
    "Times those": (phase) => figure(callRatio(phase)),
    "Settled by keys": (phase) => percent(shareByKeys(phase)),
  });
  profile?.report();
  return [
    ...targetsOf("Still", still),
    ...targetsOf("With joins and leaves", churning),
    allExact(sluice, visitors),
  ];
}

/** `step` gives each event when its time has come, and may first have a user join or leave. */
async function runPhase(
  name: string,
  sluice: Sluice,
  visitors: Visitors,
  length: number,
  step: (n: number) => JsonObject,
): Promise<Phase> {
  const deliveredBefore = visitors.deliveries;
  let seconds = 0;
  const counters = await sluice.countDuring(async () => {
    const start = performance.now();
    for (let n = 0; n < length; n++) {
      const event = step(n);
      await visitors.witness(event, () => sluice.publish(batchOf([event])));
      const early = start + (1000 * (n + 1)) / EVENTS_PER_SECOND - performance.now();
      if (early > 0) await sleep(early);
    }
    seconds = (performance.now() - start) / 1000;
    await Promise.all([visitors.sync(), sluice.processed()]);
  });
  const { deliveries } = await sluice.judge();
  const neededCalls = deliveries + visitors.deliveries - deliveredBefore;
  return { name, counters, neededCalls, eventsPerSecond: length / seconds };
}

function callRatio({ counters, neededCalls }: Phase): number {
  return counters.brokerCalls / neededCalls;
}

function shareByKeys({ counters: { keyLookups, contentMatches } }: Phase): number {
  return keyLookups / (keyLookups + contentMatches);
}

function targetsOf(label: string, phase: Phase): Target[] {
  return [
    {
      what: `${label}: at most ${MOST_CALLS} times the broker calls that are needed`,
      measured: `${figure(callRatio(phase))} times`,
      isMet: callRatio(phase) <= MOST_CALLS,
    },
    {
      what: `${label}: keys settle at least ${percent(LEAST_BY_KEYS)} of the brokers' events`,
      measured: percent(shareByKeys(phase)),
      isMet: shareByKeys(phase) >= LEAST_BY_KEYS,
    },
  ];
}
