import { Hono } from "hono";
import { quote } from "../shared/json.ts";
import { authenticate } from "./access/authenticate.ts";
import type { App } from "./env.ts";
import { Problem } from "./problem.ts";
import { explainFilter } from "./routes/explain.ts";
import { publish } from "./routes/publish.ts";
import { configureStream, describeStream } from "./routes/streams.ts";
import { subscribe } from "./routes/subscribe.ts";

export const app = new Hono<App>();

app.get("/healthz", (c) => c.json({ status: "ok" }));

app.use("/v1/*", async (c, next) => {
  c.set("caller", await authenticate(c.req.raw, c.env));
  return next();
});

app.post("/v1/streams/:stream/events", publish);
app.get("/v1/streams/:stream/subscribe", subscribe);
app.get("/v1/streams/:stream", describeStream);
app.put("/v1/streams/:stream", configureStream);
app.post("/v1/explain", explainFilter);

app.notFound(({ req }) =>
  new Problem("not_found", `There is no route ${req.method} ${quote(req.path)}`).toResponse(),
);
app.onError((error) => Problem.from(error).toResponse());
