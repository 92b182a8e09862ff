/**
 * Makes document.json from the routes' declarations. The Worker serves that file and never imports this
 * one, which would bring all of zod's JSON Schema support into its bundle. A test keeps the two equal, and
 * `npm run openapi` writes the file again.
 */
import * as z from "zod/mini";
import { STREAM_NAME } from "../../shared/protocol/settings.ts";
import type { QueryShape } from "../input/query.ts";
import { problemSchema } from "../routes/answers.ts";
import type { Route } from "../routes/route.ts";
import { EVENT_STREAM } from "../sse/format.ts";

const NEEDS: Readonly<Record<Route["needs"], string>> = {
  nothing: "no credential",
  token: "any token, or the admin key",
  admin: "the admin key",
  publish: "a publish grant, or the admin key",
  subscribe: "a subscribe grant, or the admin key",
};

const IN_PATH: QueryShape = {
  stream: z.string().check(z.regex(STREAM_NAME)),
  broker: z.string(),
};

/** The result has no `servers`, since those depend on where the app is mounted. */
export function describeApi(routes: readonly Route[]): object {
  const byPath = Map.groupBy(routes, ({ path }) => path.replace(/:(\w+)/g, "{$1}"));
  const paths = [...byPath].map(([path, group]) => [
    path,
    Object.fromEntries(group.map((route) => [route.method.toLowerCase(), operation(route)])),
  ]);
  return {
    openapi: "3.1.0",
    info: { title: "Sluice", version: "1", summary: "Content-based publish/subscribe" },
    paths: Object.fromEntries(paths),
    components: {
      securitySchemes: {
        bearer: { type: "http", scheme: "bearer", description: "A token, or the admin key" },
        query: { type: "apiKey", in: "query", name: "token", description: "A token only" },
      },
      responses: {
        problem: {
          description: "An RFC 9457 problem document",
          content: content({ "application/problem+json": problemSchema }),
        },
      },
    },
  };
}

function operation(route: Route): object {
  const { id, path, summary, needs, query, headers, body } = route;
  const inPath = Object.entries(IN_PATH).filter(([name]) => path.includes(`:${name}`));
  const schemes = needs === "admin" ? [{ bearer: [] }] : [{ bearer: [] }, { query: [] }];
  return {
    operationId: id,
    summary,
    description: `Needs ${NEEDS[needs]}.`,
    security: needs === "nothing" ? [] : schemes,
    parameters: [
      ...parameters("path", Object.fromEntries(inPath)),
      ...parameters("query", query),
      ...parameters("header", headers),
    ],
    requestBody: body && { required: true, content: content(body) },
    responses: { ...success(route), default: { $ref: "#/components/responses/problem" } },
  };
}

function success({ answer, answerHeaders }: Route): object {
  if (answer === "subscription") {
    return {
      101: { description: "A WebSocket" },
      200: { description: "Server-Sent Events", content: content({ [EVENT_STREAM]: z.string() }) },
      204: { description: "The Last-Event-ID is that of a subscription which has ended" },
    };
  }
  const types = answer === "text" ? { "text/plain": z.string() } : { "application/json": answer };
  const headers = answerHeaders && textHeaders(answerHeaders);
  return { 200: { description: "Done", headers, content: content(types) } };
}

function textHeaders(descriptions: Readonly<Record<string, string>>): object {
  const entries = Object.entries(descriptions).map(([name, description]) => [
    name,
    { description, schema: { type: "string" } },
  ]);
  return Object.fromEntries(entries);
}

function parameters(location: string, shape: QueryShape = {}): object[] {
  return Object.entries(shape).map(([name, one]) => {
    const { description, ...schema } = jsonSchema(one);
    return { name, in: location, required: location === "path", description, schema };
  });
}

function content(types: Readonly<Record<string, z.ZodMiniType | undefined>>): object {
  const entries = Object.entries(types).map(([type, one]) => [
    type,
    { schema: one && jsonSchema(one) },
  ]);
  return Object.fromEntries(entries);
}

/** A custom check has no JSON Schema of its own, and says what it takes in its metadata. */
function jsonSchema(schema: z.ZodMiniType): Record<string, unknown> {
  const { $schema, ...rest } = z.toJSONSchema(schema, { io: "input", unrepresentable: "any" });
  return rest;
}
