import { createInterface } from "node:readline";
import { isObject } from "../../../shared/json.ts";
import type { EventSubscription } from "../../sdk/index.ts";
import { systemCause } from "../failure.ts";
import { tell } from "../output/streams.ts";

/** Applies each line of standard input as an update, until the signal fires. A bad one is reported and skipped. */
export async function applyUpdates(
  subscription: EventSubscription<object>,
  signal: AbortSignal,
): Promise<void> {
  let line = 0;
  for await (const text of createInterface({ input: process.stdin, signal })) {
    line++;
    if (text.trim() === "") continue;
    try {
      const update: unknown = JSON.parse(text.trim());
      if (!isObject(update))
        throw new Error('Expected an object such as {"params": {"limit": 20}}');
      await subscription.update(update);
    } catch (error) {
      if (!signal.aborted) tell(`The update on line ${line} was refused: ${systemCause(error)}`);
    }
  }
}
