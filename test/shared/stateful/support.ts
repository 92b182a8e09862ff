import { matches } from "../../../shared/filter/evaluate.ts";
import { evaluate } from "../../../shared/matcher/index.ts";
import { Machine } from "../../../shared/stateful/machine.ts";

/** A machine as a broker runs it, which sees only the events that routing would bring. */
export class Run {
  constructor(request) {
    this.request = { id: "a", ...request };
    this.machine = new Machine(this.request);
  }

  take({ seq, time, event }) {
    const { filter, params } = this.request;
    if (!evaluate(filter, event, params) || !matches(this.machine.wants, event)) return [];
    const messages = this.machine.take({ seq, time, text: JSON.stringify(event), value: event });
    return messages.map((text) => JSON.parse(text));
  }

  advance(time) {
    return this.machine.advance(time).map((text) => JSON.parse(text));
  }

  hibernate() {
    const saved = this.machine.save();
    this.machine = new Machine(this.request);
    this.machine.restore(saved);
  }
}

export const logOf = (events, gap = 1) =>
  events.map((event, i) => ({ seq: i + 1, time: i * gap, event }));

export function resultsOf(request, log, now = log.at(-1).time) {
  const run = new Run(request);
  return [...log.flatMap((entry) => run.take(entry)), ...run.advance(now)];
}
