/** A thousand clients come back at once, as after a deploy. */

import { figure, printParagraph, printTable } from "../../../harness/markdown.ts";
import { customerName, Orders } from "../../../harness/orders.ts";
import { type Interest, Subscriber, type Subscription } from "../../../harness/subscriber.ts";
import { exactDelivery, type Section } from "../../support/section.ts";
import { onStage } from "../../support/stage.ts";
import { fill } from "../fill.ts";
import { type LogCost, logCostOf } from "../log-cost.ts";

const CLIENTS = 1000;
/** These many resume one after another, which shows what a client costs alone. */
const LONERS = 25;
/** Each client's cursor is somewhere among the events before the outage. */
const BEFORE = 5000;
const MISSED = 20_000;
const BATCH = 100;
const MOST_SHARE = 0.1;

export const crowd: Section = (random) =>
  onStage(async ({ api, publisher }) => {
    await fill(publisher, new Orders(random).take(BEFORE + MISSED), BATCH);
    const interests = Array.from({ length: CLIENTS }, (_, i) => ({
      filter: `customer = '${customerName(i)}' OR total > ${990 + random.int(10)}`,
      after: random.int(BEFORE),
    }));
    const subscriptions: Subscription[] = [];
    const resume = async (interest: Interest): Promise<Subscriber> => {
      const subscriber = new Subscriber(api);
      subscriptions.push(subscriber.subscribe(interest));
      await subscriber.live();
      return subscriber;
    };

    const some = await logCostOf(api, async () => {
      for (const interest of interests.slice(0, LONERS)) (await resume(interest)).close();
    });
    const together = await logCostOf(api, () => Promise.all(interests.map(resume)));

    const scale = CLIENTS / LONERS;
    const alone = { reads: scale * some.reads, bytes: scale * some.bytes, ms: scale * some.ms };
    printParagraph(
      `${figure(CLIENTS)} clients with different filters and cursors have each missed`,
      `${figure(MISSED)} to ${figure(BEFORE + MISSED)} events. The time includes connecting.`,
    );
    printTable<[string, LogCost]>(
      [
        [`One at a time (${scale} times the cost of ${LONERS})`, alone],
        ["All at once", together],
      ],
      {
        Resuming: ([name]) => name,
        "Log reads": ([, { reads }]) => figure(reads),
        "MB read": ([, { bytes }]) => figure(bytes / 1e6),
        "Time, s": ([, { ms }]) => figure(ms / 1000),
      },
    );
    const share = together.reads / alone.reads;
    return [
      {
        what: `Together they need under ${100 * MOST_SHARE}% of the reads`,
        measured: `${figure(100 * share)}%`,
        isMet: share < MOST_SHARE,
      },
      exactDelivery("Each gets exactly its events", await publisher.judge(subscriptions)),
    ];
  });
