/** The Worker as wrangler.toml describes it, console and all, with a browser to look at it. */
import { bundleWithAssets } from "../../../harness/bundle.ts";
import { Service } from "../../../harness/service.ts";
import { buildConsole } from "../../../scripts/build-console.ts";
import { launchBrowser } from "../support/browser.ts";

export const OPEN = { SLUICE_OPEN: "true", SLUICE_SECRET: "" };

async function serve(variables) {
  await buildConsole();
  return Service.start({ worker: await bundleWithAssets(), variables });
}

export async function startStage(variables) {
  const [service, browser] = await Promise.all([serve(variables), launchBrowser()]);
  const url = new URL(service.origin);
  const context = await browser.newContext();
  const idleTabs = [];

  return {
    origin: url.origin,
    reconfigure: (others) => service.reconfigure(others),
    stop: () => Promise.all([browser.close(), service.stop()]),

    /** As the admin. Text is sent as it is. */
    async call(method, path, body?) {
      const response = await fetch(`${url.origin}/v1/streams${path}`, {
        method,
        headers: { Authorization: `Bearer ${variables.SLUICE_SECRET}` },
        body: typeof body === "string" ? body : JSON.stringify(body),
      });
      if (!response.ok) throw new Error(await response.text());
      return response.json();
    },

    /**
     * With options, it gets a context of its own. `mishaps` collects uncaught errors, breaches of
     * the page's policy, and calls to other hosts. `leave` keeps the tab for the next page, since
     * opening one costs more than most tests.
     */
    async newPage(options?) {
      const page = await (options
        ? browser.newPage(options)
        : (idleTabs.pop() ?? context.newPage()));
      const addresses = [];
      const mishaps = [];
      const note = (target) => {
        addresses.push(target.url());
        if (new URL(target.url()).host !== url.host) mishaps.push(`Asked for ${target.url()}`);
      };
      page.on("request", note).on("websocket", note);
      page.on("pageerror", (error) => mishaps.push(error.message));
      page.on("console", (message) => {
        if (/Content Security Policy|Trusted/.test(message.text())) mishaps.push(message.text());
      });
      async function leave() {
        if (options) return page.close();
        // A document of the same origin keeps the tab's process.
        await page.goto(`${url.origin}/icon.svg`);
        for (const event of ["request", "websocket", "pageerror", "console"])
          page.removeAllListeners(event);
        idleTabs.push(page);
      }
      return { page, addresses, mishaps, leave };
    },
  };
}
