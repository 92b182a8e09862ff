import { Service } from "../../../harness/service.ts";
import type { Conjunction } from "../../matcher/workloads/conjunction.ts";
import { bundleRoom } from "../bundles.ts";
import type { Crowd } from "../load/workload.ts";
import type { PriceAlert } from "../protocol.ts";
import { Contender } from "./contender.ts";

const PATH = "/parties/room/trades";
const OPERATORS: Readonly<Record<string, string>> = { "<": "$lt", ">": "$gt", IN: "$in" };

/** The classes of servers/room.ts, each with the way to write a filter for it. */
const FILTER_FORMS = { SiftRoom: siftQuery, MapRoom: priceAlert, BroadcastRoom: () => null };

type RoomClass = keyof typeof FILTER_FORMS;

/** Drives one of the rooms. */
export class Room extends Contender {
  readonly #className: RoomClass;

  static async start(className: RoomClass, crowd: Crowd): Promise<Room> {
    const service = await Service.start({ worker: await bundleRoom(className) });
    return new Room(service, className, crowd).ready();
  }

  private constructor(service: Service, className: RoomClass, crowd: Crowd) {
    super(service, { publish: PATH, subscribe: PATH }, crowd);
    this.#className = className;
  }

  /** It answers a publisher only after it has sent. */
  async processed(): Promise<void> {}

  protected async prepare(): Promise<void> {
    await this.open();
    await this.subscribe(FILTER_FORMS[this.#className]);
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

function priceAlert(filter: Conjunction): Record<keyof PriceAlert, unknown> {
  const operand = (wanted: string): unknown =>
    filter.find(([, operator]) => operator === wanted)?.[2];
  return {
    symbol: operand("="),
    above: operand(">") ?? -Number.MAX_VALUE,
    below: operand("<") ?? Number.MAX_VALUE,
    venues: operand("IN"),
  };
}
