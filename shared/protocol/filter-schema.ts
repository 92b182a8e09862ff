import * as z from "zod/mini";
import { parse } from "../filter/compile.ts";
import { FilterError } from "../filter/error.ts";
import { isObject, type JsonObject } from "../json.ts";

// These pass the value on as it is. A schema that copies an object would lose a key `__proto__`.

export const objectSchema = z
  .custom<JsonObject>(isObject, "Expected an object")
  .check(z.meta({ type: "object" }));

/** This accepts any value. The route parses the filter itself, so that an error can give its position. */
export const filterSchema = z.unknown().check(
  z.meta({
    type: ["string", "object"],
    description: "Text in the filter language, or an EventBridge pattern",
  }),
);

/** This parses the filter, for settings that are stored and so must be valid. */
export const validFilterSchema = z.custom<string | object>().check(
  z.superRefine((source, context) => {
    try {
      parse(source);
    } catch (error) {
      if (!(error instanceof FilterError)) throw error;
      context.addIssue(error.message);
    }
  }),
  z.meta({ ...z.globalRegistry.get(filterSchema) }),
);
