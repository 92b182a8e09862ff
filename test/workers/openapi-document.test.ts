import { expect, it } from "vitest";
import { describeApi } from "../../workers/openapi/describe.ts";
import { ROUTES } from "../../workers/routes/index.ts";

it("the OpenAPI document is what the routes declare (if not, run: npm run openapi)", async () => {
  const text = `${JSON.stringify(describeApi(ROUTES), null, 2)}\n`;
  await expect(text).toMatchFileSnapshot("../../workers/openapi/document.json");
});
