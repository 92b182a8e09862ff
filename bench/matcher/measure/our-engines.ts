import { Matcher } from "../../../shared/matcher/index.ts";
import { type Engine, idOf } from "./engine.ts";

/** The public API, as a user of the package has it. */
export function matcherEngine(): Engine {
  const matcher = new Matcher<string>();
  return {
    translate: ({ sources }) => sources,
    add(source, position) {
      const id = idOf(position);
      matcher.add(id, source);
      return id;
    },
    match: (event) => matcher.match(event),
    remove: (id) => matcher.remove(id),
  };
}
