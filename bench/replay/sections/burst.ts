/** The largest publish request, multiplied by many subscriptions with the longest ids. */

import { figure, printParagraph } from "../../../harness/markdown.ts";
import { Orders } from "../../../harness/orders.ts";
import { Subscriber } from "../../../harness/subscriber.ts";
import { LIMITS } from "../../../shared/limits.ts";
import { closedWith, exactDelivery, type Section } from "../../support/section.ts";
import { onStage } from "../../support/stage.ts";
import { peaksDuring, withinBudget } from "../gauge.ts";

const SUBSCRIPTIONS = 50;
/** Brings the request close to its limit in bytes. */
const NOTE = "Ring twice. ".repeat(17);

export const burst: Section = (random) =>
  onStage(async (stage) => {
    const { api, publisher } = stage;
    const reader = new Subscriber(api);
    for (let i = 0; i < SUBSCRIPTIONS; i++) {
      const id = `${i}`.padStart(LIMITS.subscriptionIdChars, "-");
      reader.subscribe({ id, filter: `items > ${-i}` });
    }
    await reader.live();
    const orders = new Orders(random).take(LIMITS.requestEvents);

    const start = performance.now();
    let doneAt = start;
    const peaks = await peaksDuring(stage, async () => {
      const { last } = await publisher.publish(orders.map((order) => ({ ...order, note: NOTE })));
      await reader.reach(last);
      doneAt = performance.now();
    });
    printParagraph(
      `One request of ${figure(publisher.count)} events (${figure(publisher.bytes / 1e6)} MB), each matching`,
      `${SUBSCRIPTIONS} subscriptions with ids of ${LIMITS.subscriptionIdChars} characters, came to`,
      `${figure(reader.bytes / 1e6)} MB on one socket, in ${figure((doneAt - start) / 1000)} s.`,
    );
    return [
      closedWith([], [reader], "The reader keeps its socket"),
      exactDelivery("It gets everything", await publisher.judge(reader.subscriptions)),
      withinBudget(peaks, "The burst"),
    ];
  });
