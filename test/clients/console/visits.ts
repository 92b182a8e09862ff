import { expect, onTestFinished } from "vitest";

/** A page of the console that must get through the test without a mishap. */
export async function visit(stage, stream?, options?) {
  const { page, addresses, mishaps, leave } = await stage.newPage(options);
  onTestFinished(async () => {
    await leave();
    expect(mishaps).toEqual([]);
  });
  await page.goto(`${stage.origin}/${stream ? `#stream=${stream}` : ""}`);
  return { page, addresses };
}

export const eventually = (read) => expect.poll(read, { timeout: 30_000 });
export const textOf = (page, selector) => eventually(() => page.textContent(selector));
export const textsOf = (page, selector) =>
  eventually(() => page.locator(selector).allTextContents());
export const rowsOf = (page) => textsOf(page, ".row .json");
export const whenLive = (page) => textOf(page, "#status").toBe("Live");
