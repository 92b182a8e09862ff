import { healthSchema } from "./answers.ts";
import { explainFilter } from "./explain.ts";
import { queryHistory, readHistory } from "./history.ts";
import { readMetrics } from "./metrics.ts";
import { readOpenApi } from "./openapi.ts";
import { publish } from "./publish.ts";
import { revokeTokens } from "./revocations.ts";
import type { Route } from "./route.ts";
import { describeStream } from "./statistics.ts";
import { configureStream, deleteStream, listStreams, replaceBroker } from "./streams.ts";
import { subscribe } from "./subscribe.ts";

export const ROUTES: readonly Route[] = [
  publish,
  readHistory,
  queryHistory,
  subscribe,
  describeStream,
  configureStream,
  deleteStream,
  replaceBroker,
  revokeTokens,
  listStreams,
  explainFilter,
  readMetrics,
  {
    id: "checkHealth",
    method: "GET",
    path: "/healthz",
    summary: "See that the Worker runs",
    needs: "nothing",
    answer: healthSchema,
    handle: (c) => c.json({ status: "ok" }),
  },
  readOpenApi,
];
