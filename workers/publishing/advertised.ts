import { Advertisements } from "../../shared/advertisements.ts";
import { DEFAULT_SETTINGS } from "../../shared/protocol/settings.ts";
import { Refusal } from "../../shared/refusal.ts";
import type { ParsedEvent, Router } from "../../shared/routing/router.ts";
import type { Publication } from "./publication.ts";
import { updateRouter } from "./routers.ts";

/** Checks the events against the advertisements that the router knows, and returns their epoch. */
export async function requireAdvertised(
  { env, stream, events }: Publication,
  router: Router,
): Promise<number | undefined> {
  if (firstMisfit(events, router) < 0) return router.overlay?.epoch;
  // They may have been loosened since, and only an append would tell.
  await updateRouter(env, stream, router);
  const index = firstMisfit(events, router);
  const event = events[index];
  const misfit = event && advertisementsOf(router).misfitOf(event.value);
  if (!misfit) return router.overlay?.epoch;

  const { clause, reason } = misfit.clause;
  const closest = `advertisements.${misfit.advertisement} needs ${clause}${reason ? `. ${reason}` : ""}`;
  throw new Refusal(
    "not_advertised",
    `At index ${index}: The event fits no advertisement. ${closest}`,
    { index },
  );
}

function advertisementsOf({ overlay }: Router): Advertisements {
  return Advertisements.of((overlay?.settings ?? DEFAULT_SETTINGS).advertisements);
}

function firstMisfit(events: readonly ParsedEvent[], router: Router): number {
  if (!router.overlay?.settings.advertisements.length) return -1;
  const advertisements = advertisementsOf(router);
  return events.findIndex(({ value }) => !advertisements.allows(value));
}
