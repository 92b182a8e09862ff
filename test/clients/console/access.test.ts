/** The console as a deployment serves it. */
import { SignJWT } from "jose";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { lacksBrowser } from "../support/browser.ts";
import { startStage } from "./stage.ts";
import { rowsOf, textOf, textsOf, visit, whenLive } from "./visits.ts";

const SECRET = "a-secret-for-tests-that-is-long-enough";

describe.skipIf(lacksBrowser("the console's tests of access"))(
  "the console behind a secret",
  () => {
    let stage: Awaited<ReturnType<typeof startStage>>;
    beforeAll(async () => {
      stage = await startStage({ SLUICE_SECRET: SECRET });
      await stage.call("POST", "/orders/events", [{ customer: "u1" }, { customer: "u2" }]);
    }, 120_000);
    afterAll(() => stage?.stop());

    async function signIn(page, credential) {
      await page.getByLabel("Admin key or token").fill(credential);
      await page.keyboard.press("Enter");
    }

    async function expectNoTrace({ page, addresses }, credential) {
      const kept = await page.evaluate(() => [
        localStorage.length,
        sessionStorage.length,
        document.cookie,
      ]);
      expect(kept).toEqual([0, 0, ""]);
      expect([page.url(), ...addresses].join()).not.toMatch(new RegExp(`${credential}|token=|eyJ`));
      expect(await page.inputValue("#credential")).toBe("");
    }

    it("refuses a wrong key, shows the admin everything, and forgets the key", async () => {
      const visited = await visit(stage);
      const { page } = visited;
      await signIn(page, "guess");
      await textOf(page, "#sign-in-fault").toContain("neither the admin key nor a token");
      await signIn(page, "“key”");
      await textOf(page, "#sign-in-fault").toContain("ASCII");
      expect(await page.isVisible("#workspace")).toBe(false);

      await signIn(page, SECRET);
      await whenLive(page);
      await page.click("#publish");
      await rowsOf(page).toEqual(['{"test": true}', '{"customer": "u2"}', '{"customer": "u1"}']);
      await textsOf(page, ".broker b").toEqual(["b1"]);

      await page.fill("#stream", "console-samples");
      await page.keyboard.press("Enter");
      await textOf(page, "#feed-empty").toContain("No event yet");
      await page.click("#play");
      await textsOf(page, ".broker b").toEqual(["b1", "b2", "b3", "b4"]);
      await expectNoTrace(visited, SECRET);

      await page.getByRole("button", { name: "Sign out" }).click();
      await page.waitForSelector("#sign-in");
    });

    it("signs tokens that hold, in a browser whose clock is hours behind", async () => {
      const { page } = await visit(stage, undefined, {});
      // Cloudflare dates every response, and workerd alone does not.
      await page.route("**/v1/**", async (route) => {
        const response = await route.fetch();
        const headers = { ...response.headers(), date: new Date().toUTCString() };
        await route.fulfill({ response, headers });
      });
      await page.clock.setSystemTime(Date.now() - 3 * 3_600_000);
      await signIn(page, SECRET);
      await whenLive(page);
      await page.unrouteAll({ behavior: "ignoreErrors" });
    });

    it("shows a token's holder what it grants, and says what needs more", async () => {
      const token = await new SignJWT({
        grants: [{ stream: "orders", subscribe: "customer = 'u1'" }],
      })
        .setProtectedHeader({ alg: "HS256" })
        .sign(new TextEncoder().encode(SECRET));
      const visited = await visit(stage);
      const { page } = visited;
      await signIn(page, token);
      await rowsOf(page).toEqual(['{"customer": "u1"}']);
      await textOf(page, "#routing").toContain("need the admin key");
      expect(await page.isVisible("#brokers-form")).toBe(false);

      await page.click("#publish");
      await textOf(page, "#published.fault").toContain("publish");
      await page.click("#play");
      await textOf(page, "#notice").toContain("console-samples");
      await page.fill("#stream", "payroll");
      await page.keyboard.press("Enter");
      await textOf(page, "#status").toBe("Stopped");
      await textOf(page, "#feed-fault").toContain("payroll");
      await expectNoTrace(visited, token);
    });

    it("says how to set a secret while there is none", async () => {
      await stage.reconfigure({ SLUICE_SECRET: "" });
      const { page } = await visit(stage);
      await textOf(page, "#closed-title").toBe("Sluice needs a secret");
      expect(await page.innerText("#closed")).toContain("wrangler secret put SLUICE_SECRET");

      await stage.reconfigure({ SLUICE_SECRET: SECRET });
      await page.getByRole("button", { name: "Try again" }).click();
      await page.waitForSelector("#sign-in");
    });
  },
);
