// node follow.js PORT READ_TOKEN WRITE_TOKEN: follows a view through a relay whose connections can be cut.

import assert from "node:assert/strict";
import { once } from "node:events";
import { connect, createServer } from "node:net";

import { withPage } from "./chromium.js";

const [port, readToken, writeToken] = process.argv.slice(2);

/**
 * Asks the server itself.
 * @param {string} method
 * @param {string} path
 * @param {string} [body]
 */
async function ask(method, path, body) {
  const headers = { Authorization: `Bearer ${writeToken}` };
  const response = await fetch(`http://127.0.0.1:${port}${path}`, { method, headers, body });
  const text = await response.text();
  assert.ok(response.ok, text);
  return text;
}

/** @type {Set<import("node:net").Socket>} */
const sockets = new Set();
let isCut = false;
const relay = createServer((client) => {
  if (isCut) return client.destroy();
  const server = connect(Number(port), "127.0.0.1");
  for (const socket of [client, server]) sockets.add(socket.on("error", () => socket.destroy()));
  client.pipe(server).pipe(client);
}).listen(0, "127.0.0.1");
await once(relay, "listening");

function cut() {
  isCut = true;
  for (const socket of sockets) socket.destroy();
}

let round = 0;
/** @param {number} count */
async function update(count) {
  for (const end = round + count; round < end; round++) {
    const item = `(//item)[${round} * 7 mod last() + 1]`;
    const statements = [
      `insert node <item rank="${(round * 37) % 101}">😀 &lt;${round}&gt;</item> into /list`,
      `replace value of node ${item}/@rank with ${(round * 53) % 101}`,
      `for $item in ${item} return replace value of node $item with $item || " é"`,
      `insert node <item rank="${round}"><x:b xmlns:x="urn:x">bold</x:b></item> into /list`,
      `delete node ${item}`,
    ];
    await ask("POST", "/updates", statements[round % statements.length]);
  }
}

await ask("PUT", "/docs/list.xml", '<list><item rank="5">first</item></list>');
const query = `declare variable $min external;
  <ol title="{ count(//item) }">{
    for $item in //item[@rank >= xs:integer($min)] order by xs:integer($item/@rank)
    return <li value="{ $item/@rank }">{ $item/node() }</li>
  }</ol>`;
await ask("PUT", "/views/ranked", query);

await withPage(async (page) => {
  const address = /** @type {import("node:net").AddressInfo} */ (relay.address());
  await page.route("**/blank", (route) => route.fulfill({ contentType: "text/html", body: "" }));
  await page.goto(`http://127.0.0.1:${address.port}/blank`);
  const seen = await page.evaluateHandle(async (token) => {
    const { View, follow } = await import("../xqview.js");
    const seen = { view: new View(document.body), snapshots: 0, isOpen: false, end: "" };
    /** @type {import("../xqview/feed.js").Options} */
    const options = {
      token,
      onChange: (_changes, _version, delta) => (seen.snapshots += Number(delta[0][0] === "reset")),
      onConnection: (isOpen) => (seen.isOpen = isOpen),
    };
    follow("/views/ranked/changes?min=3", seen.view, options).catch((end) => (seen.end = end.message));
    return seen;
  }, readToken);

  /**
   * @param {(state: {text: string, isOpen: boolean, end: string}) => boolean} holds
   */
  async function until(holds) {
    const deadline = Date.now() + 60_000;
    const read = () => seen.evaluate(({ view, isOpen, end }) => ({ text: String(view), isOpen, end }));
    while (!holds(await read())) {
      assert.ok(Date.now() < deadline, `it stays at ${JSON.stringify(await read())}`);
      await page.waitForTimeout(20);
    }
  }

  /** @param {number} snapshots How many the page should have needed so far. */
  async function catchUp(snapshots) {
    const result = await ask("GET", "/views/ranked?min=3");
    await until(({ text }) => text === result);
    assert.equal(await seen.evaluate(({ snapshots }) => snapshots), snapshots);
    // The browser's own parser is the judge of the nodes. In the page, those in no namespace are HTML.
    const isEqual = await page.evaluate((xml) => {
      const html = xml.replace("<ol", '<ol xmlns="http://www.w3.org/1999/xhtml"');
      const expected = new DOMParser().parseFromString(html, "application/xml").documentElement;
      expected.removeAttribute("xmlns");
      return document.body.childNodes.length === 1 && expected.isEqualNode(document.body.firstChild);
    }, result);
    assert.ok(isEqual);
  }

  /** @param {number} updates */
  async function whileCutOff(updates) {
    cut();
    await until(({ isOpen }) => !isOpen);
    await update(updates);
    isCut = false;
  }

  await catchUp(1);
  for (let step = 0; step < 8; step++) await update(5).then(() => catchUp(1));
  await whileCutOff(5).then(() => catchUp(1));
  await whileCutOff(80).then(() => catchUp(2));
  await update(5).then(() => catchUp(2));

  // Someone else has changed the nodes, so the next delta does not fit.
  await page.evaluate(() => document.body.replaceChildren());
  await update(1).then(() => catchUp(3));

  await ask("DELETE", "/views/ranked");
  await until(({ end }) => end.includes("no view named"));
}).finally(() => {
  cut();
  relay.close();
});
