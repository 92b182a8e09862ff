import { Service } from "../../../harness/service.ts";
import type { Conjunction } from "../../matcher/workloads/conjunction.ts";
import { bundleRoom } from "../bundles.ts";
import type { Crowd } from "../load/workload.ts";
import { Contender } from "./contender.ts";

const PATH = "/parties/room/trades";
const OPERATORS: Readonly<Record<string, string>> = { "<": "$lt", ">": "$gt", IN: "$in" };

/** Drives servers/room.ts. */
export class Room extends Contender {
  static async start(crowd: Crowd, { gathersFrames = false } = {}): Promise<Room> {
    const service = await Service.start({ worker: await bundleRoom() });
    const publish = gathersFrames ? `${PATH}?gather` : PATH;
    return new Room(service, { publish, subscribe: PATH }, crowd).ready();
  }

  /** It answers a publisher only after it has sent. */
  async processed(): Promise<void> {}

  protected async prepare(): Promise<void> {
    await this.open();
    await this.subscribe(siftQuery);
  }
}

/** For the operators that alerts have. */
function siftQuery(filter: Conjunction): object {
  return Object.fromEntries(
    filter.map(([attribute, operator, operand]) => [
      attribute,
      operator === "=" ? operand : { [OPERATORS[operator]!]: operand },
    ]),
  );
}
