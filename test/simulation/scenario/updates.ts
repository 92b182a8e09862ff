import { drawSubscribersFilter, type Filter } from "./events.ts";
import type { Message } from "./interest.ts";
import type { Stage } from "./stage.ts";

export interface Update extends Filter {
  readonly type: "update";
  readonly replay?: boolean;
}

export type UpdateReply = { type: "updated"; cursor: number } | { type: "error"; code: string };

/** The `update`s of one subscription on one socket, and the filter that their replies leave in force. */
export class Updates {
  filter: Filter;
  readonly #stage: Stage;
  readonly #unanswered: Update[] = [];

  constructor(stage: Stage, { filter, params }: Filter) {
    this.#stage = stage;
    this.filter = { filter, params };
  }

  get areAnswered(): boolean {
    return this.#unanswered.length === 0;
  }

  /** A small move of a parameter is settled in the broker's memory. Another filter needs a call. */
  draw(replay?: boolean): Update {
    const { world, plan } = this.#stage;
    const { random } = world;
    const change =
      this.filter.params && random.chance(0.6)
        ? { params: { n: random.int(0, 9) } }
        : drawSubscribersFilter(random, plan);
    const update = { type: "update", ...change, replay } as const;
    this.#unanswered.push(update);
    return update;
  }

  /** Returns the update that the reply has put in force, if it has. */
  answered(reply: Message): Update | undefined {
    const update = this.#unanswered.shift();
    if (!update) throw new Error(`${JSON.stringify(reply)} answers no update`);
    this.#stage.world.note(reply.type === "updated" ? "updated" : "update refused");
    if (reply.type !== "updated") return undefined;
    const { filter, params } = this.filter;
    this.filter = {
      filter: update.filter ?? filter,
      params: (params ?? update.params) && { ...params, ...update.params },
    };
    return update;
  }
}
