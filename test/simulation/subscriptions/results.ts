import { OPERATORS } from "../../../harness/stateful.ts";
import type { Gap } from "../checks/gaps.ts";
import { Results } from "../checks/results.ts";
import { drawSpan, type Interest, type InterestKind } from "../scenario/interest.ts";
import type { Stage } from "../scenario/stage.ts";

type Received = { type: "result"; resume: string } | ({ type: "gap" } & Gap);

const AGGREGATES = ["count windows", "time windows"] as const;
const KINDS = [...AGGREGATES, "sequence"] as const;
/** A window or a match spans one to six of these. */
const UNITS_MS = [300, 1000, 3000];

/** Aggregates and sequence patterns, which resume by their last result's token. */
export default {
  mustHappen: KINDS.flatMap((kind) => [`result of ${kind}`, `resume of ${kind}`]),
  weight: ({ plan }) => (plan.delivery === "logged" ? 3 : 0),
  draw,
} satisfies InterestKind;

function draw(stage: Stage): Interest {
  const { world, plan } = stage;
  const { random } = world;
  // Open matches of large events would pass the limit on a subscription's state.
  const kind = random.pick(plan.hasLargeEvents ? AGGREGATES : KINDS);
  const question = OPERATORS[kind](random, random.pick(UNITS_MS));
  const span = drawSpan(stage);
  const results = new Results(stage, question, span);
  let resume: string | undefined;

  return {
    get request() {
      // The token overrides `after` and `since`, so they may stay.
      const hasBegun = results.start !== undefined && resume === undefined;
      const start = hasBegun ? { since: undefined, after: results.start } : { resume };
      return { ...question.request, ...span, ...start };
    },
    open: (label) => ({
      get count() {
        return results.count;
      },
      begin(cursor) {
        if (resume !== undefined) world.note(`resume of ${kind}`);
        results.begin(label, cursor);
      },
      receive(received) {
        const message = received as Received;
        if (message.type === "gap") return results.gap(message);
        if (message.type !== "result") return results.fail(`it got ${JSON.stringify(message)}`);
        world.note(`result of ${kind}`);
        results.result(message);
        resume = message.resume;
      },
      completeThrough: (cursor) => results.completeThrough(cursor),
      reachedUntil: () => results.reachedUntil(),
      demandEverything: () => results.demandEverything(),
    }),
  };
}
