import { objectSchema } from "../../shared/protocol/filter-schema.ts";
import document from "../openapi/document.json" with { type: "json" };
import { route } from "./route.ts";

export const readOpenApi = route({
  id: "describeApi",
  method: "GET",
  path: "/openapi.json",
  summary: "Read this description",
  needs: "nothing",
  answer: objectSchema,

  handle(c): Response {
    const mountPath = c.req.path.replace(/\/openapi\.json$/, "") || "/";
    return c.json<object>({ ...document, servers: [{ url: mountPath }] });
  },
});
