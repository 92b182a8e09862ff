/** Turns an outline back into a filter. */
import { parseNetwork, printNetwork } from "../../../../../shared/filter/network.ts";
import { normalize } from "../../../../../shared/filter/normalize.ts";
import {
  any,
  compare,
  type Field,
  type Filter,
  junction,
  literal,
  type Network,
  type Operand,
  type Scalar,
  TRUE,
} from "../../../../../shared/filter/tree.ts";
import type { Constraint, Outline, OutlineBox } from "./outline.ts";
import { commonLength } from "./rounding.ts";

/** Returns a filter in normal form that is true of every event in the outline. */
export function filterOfOutline(outline: Outline): Filter {
  return normalize(junction("or", outline.map(filterOfBox)));
}

export function between(subject: Operand, low?: Scalar, high?: Scalar): Filter {
  return junction("and", [
    low === undefined ? TRUE : compare(subject, ">=", literal(low)),
    high === undefined ? TRUE : compare(subject, "<=", literal(high)),
  ]);
}

function filterOfBox(box: OutlineBox): Filter {
  const parts = Array.from(box.values(), (constraint) =>
    constraint.within.reduceRight(
      (body: Filter, { over, subject }) => any(over, subject, body),
      conditionOf(constraint),
    ),
  );
  return junction("and", parts);
}

function conditionOf({ subject, extent }: Constraint): Filter {
  switch (extent.kind) {
    case "holds":
      return subject as Filter;
    case "values":
      return { kind: "in", subject: subject as Operand, values: extent.values };
    case "range":
      return between(subject as Operand, extent.low, extent.high);
    case "addresses": {
      const network = networkAround(extent.low, extent.high);
      return network ? { kind: "cidr", subject: subject as Field, network } : TRUE;
    }
  }
}

/** Addresses are written as a version, a colon and hex digits. */
function networkAround(first: string, last: string): Network | undefined {
  const shared = commonLength(first, last);
  const digitOf = (address: string): number => Number.parseInt(address[shared] ?? "0", 16);
  const extraBits = shared < first.length ? Math.clz32(digitOf(first) ^ digitOf(last)) - 28 : 0;
  return parseNetwork(printNetwork({ first, last, bits: 4 * (shared - 2) + extraBits }));
}
