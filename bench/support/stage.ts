import { showComplaints } from "../../harness/command.ts";
import { Publisher } from "../../harness/publisher.ts";
import { Service } from "../../harness/service.ts";
import type { StreamApi } from "../../harness/stream-api.ts";

/** What production gives one isolate. Here the Worker, the Stream and the broker must share it. */
const ISOLATE_MEGABYTES = 128;

export interface Stage {
  readonly service: Service;
  readonly api: StreamApi;
  readonly publisher: Publisher;
}

/** A fresh server with one stream, held to one broker so that all readers compete for it. */
export function onStage<T>(work: (stage: Stage) => Promise<T>): Promise<T> {
  return Service.run(
    async (service) => {
      const api = service.stream("orders");
      await api.configure({ brokers: { max: 1 } });
      try {
        return await work({ service, api, publisher: new Publisher(api) });
      } finally {
        showComplaints(service.complaints);
      }
    },
    { heapMegabytes: ISOLATE_MEGABYTES },
  );
}
