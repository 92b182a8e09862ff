import { Hono } from "hono";
import { quote } from "../shared/json.ts";
import { authenticate } from "./access/authenticate.ts";
import type { App } from "./env.ts";
import { Problem } from "./problem.ts";
import { explainFilter } from "./routes/explain.ts";
import { readHistory } from "./routes/history.ts";
import { publish } from "./routes/publish.ts";
import { describeStream } from "./routes/statistics.ts";
import { configureStream, deleteStream, listStreams, replaceBroker } from "./routes/streams.ts";
import { subscribe } from "./routes/subscribe.ts";

export const app = new Hono<App>();

app.get("/healthz", (c) => c.json({ status: "ok" }));

app.use("/v1/*", async (c, next) => {
  c.set("caller", await authenticate(c.req.raw, c.env));
  return next();
});

app.post("/v1/streams/:stream/events", publish);
app.get("/v1/streams/:stream/events", readHistory);
app.get("/v1/streams/:stream/subscribe", subscribe);
app.get("/v1/streams/:stream", describeStream);
app.put("/v1/streams/:stream", configureStream);
app.delete("/v1/streams/:stream", deleteStream);
app.delete("/v1/streams/:stream/brokers/:broker", replaceBroker);
app.get("/v1/streams", listStreams);
app.post("/v1/explain", explainFilter);

app.notFound(({ req }) =>
  new Problem("not_found", `There is no route ${req.method} ${quote(req.path)}`).toResponse(),
);
app.onError((error) => Problem.from(error).toResponse());
