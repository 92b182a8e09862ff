import type { Participant } from "../scenario/participant.ts";
import type { Stage } from "../scenario/stage.ts";

/** An object stays where its first call put it, so that call must carry the right location hint. */
export default {
  mustHappen: ["Stream placed by its setting", "broker placed at home", "broker placed abroad"],
  join(stage) {
    let home: string | undefined;
    return {
      audit({ location }) {
        home = location.region ?? undefined;
      },
      afterDeletion: () => demandPlaced(stage, home),
    };
  },
} satisfies Participant;

function demandPlaced({ world, plan, platform }: Stage, home: string | undefined): void {
  if (plan.region && plan.region !== home) world.fail(`The stream's region is ${home}`);
  for (const { className, name, placement } of platform.objects) {
    if (!placement) continue;
    const abroad = /\/b\d+-(.+)/.exec(name)?.[1];
    const wanted = className === "Stream" ? plan.region : (abroad ?? home);
    if (placement.hint !== wanted) {
      world.fail(`${name} was created by ${placement.by} with the hint ${placement.hint}`);
    }
    if (!wanted) continue;
    if (className === "Stream") world.note("Stream placed by its setting");
    else world.note(abroad ? "broker placed abroad" : "broker placed at home");
  }
}
