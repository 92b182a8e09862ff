/**
 * An AND of four to six ORs and AT_LEASTs over the events of `dense`. Each would expand to 16
 * conjunctions or more, so the index holds it in the expression graph.
 */

import { type Random, times } from "../../../harness/random.ts";
import { withEvaluatorLoop } from "./baselines.ts";
import { predicateText } from "./conjunction.ts";
import { discreteEvent, type Field, predicateTrueOf } from "./discrete.ts";
import { EVENT_COUNT, type WorkloadMaker } from "./workload.ts";

export const trees: WorkloadMaker = (random, filters) => {
  const events = times(EVENT_COUNT, () => discreteEvent(random, 100, 0));
  const fieldsByEvent = events.map((event) => Object.entries(event));
  const sources = times(filters, () => {
    const own = random.pick(fieldsByEvent);
    const clauses = times(4 + random.int(3), () => clause(random, own, random.pick(fieldsByEvent)));
    return clauses.join(" AND ");
  });
  return withEvaluatorLoop(sources, events);
};

/** True of the filter's own event, with one branch that is meant for another. */
function clause(random: Random, own: readonly Field[], other: readonly Field[]): string {
  const textOf = (field: Field): string => predicateText(predicateTrueOf(random, field));
  const [first, second] = random.sample(own, 2).map(textOf);
  const decoy = textOf(random.pick(other));
  const kind = random.fraction();
  if (kind < 0.6) return `(${first} OR ${decoy})`;
  if (kind < 0.9) return `((${first} AND ${second}) OR ${decoy})`;
  return `AT_LEAST(2, ${first}, ${decoy}, ${second})`;
}
