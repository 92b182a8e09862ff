import { RunError } from "../../../harness/error.ts";
import { times } from "../../../harness/random.ts";
import { Service } from "../../../harness/service.ts";
import { waitFor } from "../../../harness/wait.ts";
import { bundleFloor } from "../bundles.ts";
import type { Batch, Crowd } from "../load/workload.ts";
import { FLOOR_OUTLETS, type FloorTotals } from "../protocol.ts";
import { Contender } from "./contender.ts";

/** Drives servers/floor.ts. It has no filters, so a socket gets every batch. */
export class Floor extends Contender {
  /** What each of its four objects has yet to report. */
  readonly #outstanding = times(FLOOR_OUTLETS, (): FloorTotals => ({ batches: 0, chars: 0 }));

  static async start(crowd: Crowd): Promise<Floor> {
    const service = await Service.start({ worker: await bundleFloor() });
    return new Floor(service, { publish: "/", subscribe: "/" }, crowd).ready();
  }

  override publish(batch: Batch): Promise<number> {
    for (const outstanding of this.#outstanding) {
      outstanding.batches++;
      outstanding.chars += batch.body.length;
    }
    return super.publish(batch);
  }

  async processed(): Promise<void> {
    const haveAll = async (): Promise<boolean> => {
      const totals = (await (await fetch(this.service.origin)).json()) as FloorTotals[];
      for (const [n, outstanding] of this.#outstanding.entries()) {
        outstanding.batches -= totals[n]!.batches;
        outstanding.chars -= totals[n]!.chars;
      }
      return this.#outstanding.every(({ batches }) => batches <= 0);
    };
    await waitFor("floor's objects to get every batch", haveAll, 1);
    if (this.#outstanding.some(({ batches, chars }) => batches !== 0 || chars !== 0)) {
      throw new RunError("Floor's objects did not get what was published");
    }
  }

  protected prepare(): Promise<void> {
    return this.open();
  }
}
