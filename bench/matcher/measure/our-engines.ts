import { compile } from "../../../shared/filter/compile.ts";
import { FilterSet } from "../../../shared/matcher/filter-set.ts";
import { Matcher } from "../../../shared/matcher/index.ts";
import type { Strategy } from "../../../shared/matcher/layout/layout.ts";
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

/** The layer below, where an algorithm can be forced and the index inspected. */
export function filterSetEngine(strategy: Strategy): Engine & Required<Pick<Engine, "statistics">> {
  const filters = new FilterSet<string>(strategy);
  return {
    translate: ({ sources }) => sources,
    add(source, position) {
      const id = idOf(position);
      filters.add(id, compile(source));
      return id;
    },
    match: (event) => filters.match(event),
    statistics: () => filters.index.statistics,
  };
}
