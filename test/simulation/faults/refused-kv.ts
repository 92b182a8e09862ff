import type { Participant } from "../scenario/participant.ts";
import { inSpells, refusing } from "../scenario/spells.ts";

/** KV takes no write, as past its daily quota. */
export default {
  mustHappen: ["KV write refused"],
  join: (stage) => inSpells(stage, refusing(stage, "KV write")),
} satisfies Participant;
