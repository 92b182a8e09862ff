import { exceedsBytes } from "../../../shared/json.ts";
import { LIMITS } from "../../../shared/limits.ts";
import type { Subscribe } from "../../../shared/protocol/messages.ts";
import { Refusal } from "../../../shared/refusal.ts";

/** What a subscription is made from, as the client gave it. */
export type Source = Pick<Subscribe, "filter" | "params" | "aggregate" | "pattern" | "resume">;

/**
 * The source as JSON, which must fit a row. Updates add up, and `1e20` is longer when it is written again.
 * @throws {Refusal}
 */
export function sourceText({ filter, params, aggregate, pattern, resume }: Source): string {
  const text = JSON.stringify({ filter, params, aggregate, pattern, resume });
  if (!exceedsBytes(text, LIMITS.frameBytes)) return text;
  throw new Refusal("too_large", `A filter and its params may come to ${LIMITS.frameBytes} bytes`);
}
