// node page.js PORT WRITE_TOKEN: uses the live page of an empty store, as a newcomer would.

import assert from "node:assert/strict";

import { withPage } from "./chromium.js";

const [port, token] = process.argv.slice(2);
const base = `http://127.0.0.1:${port}`;

const HOSTILE = `<html xmlns="http://www.w3.org/1999/xhtml"><body>
  <script>console.log("stored script ran")</script>
  <img src="/health?stored" onerror="console.log('stored script ran')"/><p>inert</p>
</body></html>`;

await withPage(async (page) => {
  /** @type {string[]} */
  const breaches = [];
  page.on("console", (message) => message.text() === "stored script ran" && breaches.push(page.url()));
  page.on("response", (response) => response.url().includes("?stored") && breaches.push(response.url()));
  const shows = (/** @type {string} */ selector, /** @type {string} */ hasText) =>
    page.locator(selector, { hasText }).first().waitFor();
  const tab = (/** @type {string} */ name) => page.getByRole("tab", { name, exact: true }).click();
  /**
   * @param {string} kind
   * @param {string} name
   * @param {string} text
   */
  async function save(kind, name, text) {
    await tab(kind);
    await page.fill("#name", name);
    await page.fill("#text", text);
    await page.click("#send");
  }

  await page.goto(base);
  await page.fill("#token", token);
  await page.keyboard.press("Enter");
  await page.click("#load-example");
  await shows("#content", "4 bids so far");

  await page.click("#send");
  await shows("#content .changed", "5 bids so far");
  await shows("#deltas", "splice");
  await shows("#counters div:nth-child(2) dd", "1");
  await tab("Plan");
  await shows("#content", "OrderBy");
  await tab("Result");

  await page.getByRole("link", { name: "lot", exact: true }).click();
  await shows("#content", "Brass telescope");
  await page.fill("#parameters input", "3");
  await page.keyboard.press("Enter");
  await shows("#content", "Star atlas");

  await save("View", "broken", "1 +\n $missing");
  await shows("#answer", "Line 2, column 2");
  await save("View", "<i>50% #1?", "1 idiv count(//absent)");
  await shows("#title", "<i>50% #1?");
  await shows("#failure", "FOAR0001");

  await save("Document", "hostile.xml", HOSTILE);
  await shows("#content", "<script>");
  const asHtml = "declare option Q{http://www.w3.org/2010/xslt-xquery-serialization}method 'html';";
  for (const [name, prolog] of Object.entries({ xml: "", html: asHtml })) {
    await save("View", name, `${prolog} doc("hostile.xml")`);
    await shows("#status", "live");
    await page.waitForURL(`**/#views/${name}`);
    await tab("Preview");
    await page.frameLocator("#preview").getByText("inert").waitFor();
    await tab("Result");
    await shows("#content", "inert");
  }
  await page.setExtraHTTPHeaders({ Authorization: `Bearer ${token}` });
  for (const path of ["docs/hostile.xml", "views/xml", "views/html"]) {
    await page.goto(`${base}/${path}`);
    await shows("p", "inert");
  }
  assert.deepEqual(breaches, []);
});
