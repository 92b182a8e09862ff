/** Filters as plain data, from which each engine's own form is derived. */
export type Value = string | number;

export type Predicate =
  | readonly [attribute: string, operator: "=" | "!=", operand: Value]
  | readonly [attribute: string, operator: "<" | ">" | ">=", operand: number]
  | readonly [attribute: string, operator: "IN", operand: readonly Value[]]
  | readonly [attribute: string, operator: "BETWEEN", operand: readonly [number, number]];

export type Conjunction = readonly Predicate[];

export function conjunctionText(conjunction: Conjunction): string {
  return conjunction.map(predicateText).join(" AND ");
}

export function predicateText([attribute, operator, operand]: Predicate): string {
  switch (operator) {
    case "IN":
      return `${attribute} IN (${operand.map(valueText).join(", ")})`;
    case "BETWEEN":
      return `${attribute} BETWEEN ${operand.join(" AND ")}`;
    default:
      return `${attribute} ${operator} ${valueText(operand)}`;
  }
}

/** Generated strings have no quotes to escape. */
function valueText(value: Value): string {
  return typeof value === "number" ? `${value}` : `'${value}'`;
}
