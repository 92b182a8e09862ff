/** The console as `npm start` serves it. */
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { EXAMPLES } from "../../../clients/console/samples/examples.ts";
import { lacksBrowser } from "../support/browser.ts";
import { OPEN, startStage } from "./stage.ts";
import { eventually, rowsOf, textOf, textsOf, visit, whenLive } from "./visits.ts";

describe.skipIf(lacksBrowser("the console's tests"))("the console in open mode", () => {
  let stage: Awaited<ReturnType<typeof startStage>>;
  beforeAll(async () => {
    stage = await startStage(OPEN);
  }, 120_000);
  afterAll(() => stage?.stop());

  const publish = (stream, events) => stage.call("POST", `/${stream}/events`, events);
  const headOf = async (stream) => (await stage.call("GET", `/${stream}`)).head;
  const press = (page, name) => page.getByRole("button", { name }).click();

  async function watching(stream, events?, options?) {
    if (events) await publish(stream, events);
    const visited = await visit(stage, stream, options);
    await whenLive(visited.page);
    return visited;
  }

  // First, while the service has no stream.
  it("fills a first visit with samples on several brokers, and every example finds something", async () => {
    const { page } = await visit(stage);
    await textOf(page, "#verdict").toBe("Matches");
    await textsOf(page, ".broker b").toEqual(["b1", "b2", "b3", "b4"]);
    await page.selectOption("#sample-rate", "100");
    await textOf(page, "#rate-published").toMatch(/^[1-9]\d+\/s$/);
    await textOf(page, "#rate-matched").toMatch(/^[1-9].*\/s$/);
    expect(await page.getAttribute("#line-published", "d")).toMatch(/^M[\d. ]+/);

    const signs = { filter: '"type"', aggregate: '"values"', pattern: '"customer"' };
    for (const [kind, examples] of Object.entries(EXAMPLES)) {
      await page.check(`[value=${kind}]`);
      for (const { name } of examples) {
        await press(page, name);
        await rowsOf(page).toContainEqual(expect.stringContaining(signs[kind]));
        expect(await page.textContent("#query-notes")).toBe("");
      }
    }
  });

  it("plays samples only when asked, and never into the stream that is open", async () => {
    await publish("a-real-one", { real: true });
    const { page, addresses } = await visit(stage);
    await rowsOf(page).toEqual(['{"real": true}']);
    const posts = () => addresses.filter((address) => address.includes("/events"));
    expect(posts()).toEqual([]);

    await press(page, "Play samples");
    await eventually(() => page.inputValue("#stream")).toBe("console-samples");
    await page.fill("#stream", "a-real-one");
    await press(page, "Open");
    await textOf(page, "#play").toBe("Play samples");
    expect(new Set(posts().map((post) => post.split("/").at(-2)))).toEqual(
      new Set(["console-samples"]),
    );
    expect(await headOf("a-real-one")).toBe(1);
  });

  it("marks a filter's fault as it is typed, and keeps the last sound filter running", async () => {
    const { page } = await watching("typing", [{ price: 5 }, { price: 50 }]);
    await page.fill("#filter", "price > 10");
    await rowsOf(page).toEqual(['{"price": 50}']);

    await page.fill("#filter", "price >> 10");
    expect(await page.textContent("#query-notes .fault")).toContain("at position 7");
    expect(await page.innerHTML("#query-notes code")).toBe("price &gt;<mark>&gt;</mark> 10");
    expect(await page.getAttribute("#filter", "aria-invalid")).toBe("true");
    await publish("typing", [{ price: 6 }, { price: 60 }]);
    await rowsOf(page).toEqual(['{"price": 60}', '{"price": 50}']);

    await page.fill("#filter", "status = active");
    expect(await page.textContent("#query-notes .warning")).toContain("write 'active'");
    await page.fill("#filter", '{"price": [5]}');
    await rowsOf(page).toEqual(['{"price": 5}']);
    await page.selectOption("#start", "now");
    await textOf(page, "#feed-empty").toContain("No match yet");
    await rowsOf(page).toEqual([]);
  });

  it("publishes what is typed digit for digit, and names what is wrong with the rest", async () => {
    const { page } = await watching("digits");
    const event = '{"id": 9007199254740993, "price": 1.10, "2": 1e2, "1": [-0.0]}';
    await page.fill("#draft", event);
    await press(page, "Publish to digits");
    await textOf(page, "#published").toBe("Stored as seq 1");
    await rowsOf(page).toEqual([event]);
    await textOf(page, "#inspected").toContain('"id": 9007199254740993,\n  "price": 1.10,');

    for (const [draft, outcome] of [
      ['{"a": ', /JSON/],
      ['[{"a": 1}, 7]', /index 1.*object/],
      ['[{"a": 1.0}, {"a": 2.0}]', /^Stored as seqs 2 to 3$/],
    ]) {
      await page.fill("#draft", draft);
      await press(page, "Publish to digits");
      await textOf(page, "#published").toMatch(outcome);
    }
    await rowsOf(page).toEqual(['{"a": 2.0}', '{"a": 1.0}', event]);
  });

  it("says why an event did not match, and judges it afresh as the filter changes", async () => {
    const { page } = await watching("why", [{ symbol: "ACME", price: "19" }]);
    await page.fill("#filter", "symbol = 'ACME' AND price < 20");
    await rowsOf(page).toEqual([]);
    await page.getByLabel("Show non-matching").check();
    await page.click(".row.miss");
    await textOf(page, "#verdict").toBe("Does not match");
    await textsOf(page, "#reasons .mark").toEqual(["✓", "?"]);
    await textOf(page, "#reasons").toContain('price is a string ("19"), not a number');
    await textOf(page, "#tally").toBe("0 matches in 1 event");

    await page.fill("#filter", "price = '19'");
    await textOf(page, "#verdict").toBe("Matches");
  });

  it("shows which broker was called and which were skipped", async () => {
    const { page } = await watching("routed", [{ n: 0 }]);
    await textsOf(page, ".broker b").toEqual(["b1"]);
    await page.fill("#brokers-min", "100");
    await press(page, "Set");
    await textOf(page, "#brokers-fault").toContain("above brokers.max");
    await page.fill("#brokers-min", "3");
    await press(page, "Set");
    await textsOf(page, ".broker b").toEqual(["b1", "b2", "b3"]);
    await textsOf(page, ".broker .calls").toEqual(["", "", ""]);

    await publish("routed", { n: 1 });
    await textsOf(page, ".broker .calls").toEqual(["called for 1 of 1", "skipped", "skipped"]);
    await textOf(page, "#routing").toBe("Last batch: 2 of 3 broker calls skipped (67%)");
    await textOf(page, ".broker.called .hint").toBe("1 socket, 1 subload <1%");
    expect(await page.locator("#fan .skipped").count()).toBe(2);
  });

  it("asks for no statistics while its tab is hidden", async () => {
    const { page, addresses } = await watching("hidden", [{ n: 0 }], {});
    const asked = () => addresses.filter((address) => address.endsWith("/streams/hidden")).length;
    const setHidden = (value) =>
      page.evaluate((value) => {
        Object.defineProperty(document, "hidden", { value, configurable: true });
        document.dispatchEvent(new Event("visibilitychange"));
      }, value);
    await page.clock.install();
    await page.reload();
    await textsOf(page, ".broker b").toEqual(["b1"]);

    await setHidden(true);
    const before = asked();
    await page.clock.fastForward("01:00");
    await publish("hidden", { n: 1 });
    await textOf(page, "#tally").toBe("2 matches");
    expect(asked()).toBe(before);
    await setHidden(false);
    await eventually(asked).toBeGreaterThan(before);
  });

  it("runs an aggregate and a pattern, and names the part of one that is at fault", async () => {
    const { page } = await watching(
      "stateful",
      '{"k":"a","v":1.50} {"k":"b","v":7} {"k":"a","v":2.50}',
    );
    const define = (definition) => page.fill("#definition", JSON.stringify(definition));
    await page.getByLabel("Aggregate").check();
    await page.fill("#filter", "k = 'a'");
    await define({ window: { count: 2 }, values: { sum: "TOTAL(v)" } });
    await textOf(page, "#query-notes").toContain('aggregate.values."sum"');
    await define({ window: { count: 2 }, groupBy: ["k"], values: { sum: "SUM(v)" } });
    await rowsOf(page).toEqual(['{"group": {"k": "a"}, "values": {"sum": 4}}']);

    await page.getByLabel("Pattern").check();
    await define({ within: "soon", sequence: [{ as: "x" }] });
    await textOf(page, "#query-notes").toMatch(/^within: /);
    await define({ within: "1h", sequence: [{ as: "x" }, { as: "y", filter: "k = $x.k" }] });
    await rowsOf(page).toEqual(['x{"k": "a", "v": 1.50}y{"k": "a", "v": 2.50}']);
    await textOf(page, "#inspector-title").toBe("Result at 3");
  });

  it("follows a direct stream from now, and says that it cannot run a pattern", async () => {
    await stage.call("PUT", "/direct", { delivery: "direct" });
    const { page } = await watching("direct");
    await press(page, "Publish to direct");
    await textOf(page, "#published").toBe("Sent 1 event");
    await rowsOf(page).toEqual(['{"test": true}']);
    await page.getByLabel("Pattern").check();
    await textOf(page, "#feed-fault").toContain("needs a log");
    await textOf(page, "#status").toBe("Stopped");
  });

  it("says that its stream was deleted, and can open it again", async () => {
    const { page } = await watching("doomed", [{ n: 1 }]);
    await stage.call("DELETE", "/doomed");
    await textOf(page, "#status").toBe("Stopped");
    await textOf(page, "#feed-fault").toContain("deleted");
    await press(page, "Open");
    await whenLive(page);
    await publish("doomed", { n: 2 });
    await rowsOf(page).toEqual(['{"n": 2}']);
    expect(await page.textContent("#feed-fault")).toBe("");
  });

  it("works by keyboard alone", async () => {
    await publish("keys", [{ n: 1 }, { n: 2 }, { n: 3 }]);
    const { page } = await watching("elsewhere");
    const { keyboard } = page;
    async function tabTo(selector) {
      for (let presses = 0; presses < 60; presses++) {
        await keyboard.press("Tab");
        if (await page.locator(`${selector}:focus-visible`).count()) return;
      }
      throw new Error(`Tab never reaches ${selector}`);
    }

    await tabTo("#stream");
    await keyboard.type("keys\n");
    await tabTo("#filter");
    await keyboard.type("n > 1");
    await rowsOf(page).toEqual(['{"n": 3}', '{"n": 2}']);
    await tabTo("#misses");
    await keyboard.press("Space");
    await rowsOf(page).toHaveLength(3);
    await tabTo("#feed");
    for (const [key, seq] of [
      ["ArrowDown", 3],
      ["End", 1],
      ["ArrowUp", 2],
    ]) {
      await keyboard.press(key);
      expect(await page.textContent("#inspector-title")).toBe(`Event ${seq}`);
      expect(await page.textContent("[aria-selected=true] .seq")).toBe(`${seq}`);
    }
    expect(await page.textContent("#pause")).toBe("Resume");
    await keyboard.press("Escape");
    expect(await page.textContent("#pause")).toBe("Pause");

    await tabTo("#draft");
    await keyboard.press("Control+Enter");
    await rowsOf(page).toContain('{"test": true}');
    await tabTo("[name=kind]");
    await keyboard.press("ArrowRight");
    expect(await page.isVisible("#definition")).toBe(true);
  });

  it("fits a phone, whatever the length of names and events", async () => {
    const long = "x".repeat(128);
    const viewport = { width: 320, height: 640 };
    await stage.call("PUT", `/${long}`, { brokers: { min: 2 } });
    const { page } = await watching(long, [{ [long]: long.repeat(9) }], { viewport });
    const expectToFit = async () =>
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
    await page.fill("#filter", `${long} != '${long}'`);
    await textOf(page, "#reasons").toContain(long);
    await textsOf(page, ".broker").toHaveLength(2);
    await expectToFit();
    await page.fill("#filter", `${long}(${long}`);
    await expectToFit();
    await page.getByLabel("Pattern").check();
    await expectToFit();
  });

  it("shows markup in events and filters as text", async () => {
    const markup = "<img src=/planted onerror=alert(1)></pre><script>alert(2)</script>";
    const { page, addresses } = await watching("markup", [{ [markup]: 1, a: `${markup}\u202e` }]);
    const shown = `{"${markup}": 1, "a": "${markup}\\u202e"}`;
    await rowsOf(page).toEqual([shown]);
    await page.fill("#filter", `a != '${markup}'`);
    await textOf(page, "#reasons").toContain(`a != '${markup}'`);
    await textOf(page, "#inspected").toContain(markup);
    await page.fill("#filter", markup);
    await textOf(page, "#query-notes").toContain("<img");
    expect(await page.locator("main :is(img, script)").count()).toBe(0);
    expect(addresses.join()).not.toContain("planted");
  });

  it("is served with a policy under which markup cannot be written", async () => {
    const { page, mishaps } = await stage.newPage();
    const response = await page.goto(`${stage.origin}/#stream=policy`);
    expect(response.headers()["content-security-policy"]).toMatch(/^default-src 'none'; /);
    await expect(page.evaluate("document.body.innerHTML = '<b>'")).rejects.toThrow("TrustedHTML");
    await eventually(() => mishaps).not.toEqual([]);
    await page.close();
  });

  it("holds a hundred rows under a flood, and counts every event", async () => {
    const { page } = await watching("flood");
    const flood = async (from) => {
      for (let n = from; n < from + 5000; n += 500) {
        await publish(
          "flood",
          Array.from({ length: 500 }, (_, i) => ({ n: n + i + 1 })),
        );
      }
    };
    const newest = (last) => Array.from({ length: 100 }, (_, i) => `{"n": ${last - i}}`);
    await flood(0);
    await rowsOf(page).toEqual(newest(5000));
    await press(page, "Pause");
    await flood(5000);
    await textOf(page, "#tally").toBe("10,000 matches");
    await rowsOf(page).toEqual(newest(5000));
    await press(page, "Resume");
    await rowsOf(page).toEqual(newest(10_000));
    expect(await page.locator("*").count()).toBeLessThan(1000);
  });
});
