import type { Participant } from "../scenario/participant.ts";
import { inSpells, refusing } from "../scenario/spells.ts";

/** Every statement but a `SELECT` throws, as past a quota. Its transaction rolls back. */
export default {
  mustHappen: ["SQL write refused", "closed with 1013"],
  join: (stage) => inSpells(stage, refusing(stage, "SQL write")),
} satisfies Participant;
