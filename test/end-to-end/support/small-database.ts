/** Sluice with a Stream whose database ends at 1 MiB. It needs the runtime's `experimental` flag. */
import { Stream as RealStream } from "../../../workers/index.ts";

export { Broker, default, Relay } from "../../../workers/index.ts";

export class Stream extends RealStream {
  constructor(ctx, env) {
    super(ctx, env);
    ctx.storage.sql.setMaxPageCountForTest(256);
  }
}
