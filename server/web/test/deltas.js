// node deltas.js CASES: applies each case's deltas with the module alone, and compares with what the engine got.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

import { withPage } from "./chromium.js";

/** @typedef {{start: string, steps: {delta: import("../xqview/view.js").Edit[], result: string | null}[]}} Case */

/**
 * Runs in the page. It gives the first difference, and how many edits of each verb were applied.
 * @param {string} json
 */
async function check(json) {
  const { View } = await import("../xqview.js");
  /** @type {Record<string, number>} */
  const counts = { misfit: 0 };
  const isNormal = (/** @type {Node} */ root) => {
    const texts = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
    for (let text; (text = texts.nextNode());) if (!text.nodeValue || text.nextSibling instanceof Text) return false;
    return true;
  };
  for (const { start, steps } of /** @type {Case[]} */ (JSON.parse(json))) {
    for (const view of [new View(), new View(document.createElement("div"))]) {
      view.apply([["reset", [], start]]);
      for (const { delta, result } of steps) {
        const before = view.toString();
        let outcome = "applied";
        try {
          view.apply(delta);
        } catch (error) {
          outcome = String(error);
        }
        const got = view.toString();
        if ((outcome === "applied") !== (result !== null) || got !== (result ?? before) || !isNormal(view.root)) {
          return { difference: { before, delta: JSON.stringify(delta), result, got, outcome }, counts };
        }
        for (const [verb] of result === null ? [["misfit"]] : delta) counts[verb] = (counts[verb] ?? 0) + 1;
      }
    }
  }
  return { difference: null, counts };
}

/** Runs in the page. It tells which nodes a delta reports, and whether those that it should keep are the same. */
async function report() {
  const { View } = await import("../xqview.js");
  const view = new View(document.body);
  view.apply([["reset", [], '<ul><li k="1">a</li><li>b<i/>c</li><li>d</li></ul>']]);
  const items = [...document.querySelectorAll("li")];
  const changes = view.apply([
    ["set", [0, 0], "k", "2"],
    ["splice", [0, 1, 2], 0, 1, "C"],
    ["delete", [0, 1, 1], 1],
    ["move", [0, 2], 1, 0],
    ["insert", [0, 3], "<li>gone</li>"],
    ["replace", [0, 3], 1, "<li>e</li>"],
  ]);
  return {
    changes: changes.map(({ verb, node, attribute }) =>
      [verb, node.nodeName, node.textContent, attribute ?? ""].join(),
    ),
    kept: items.every((item) => item.isConnected && item instanceof HTMLLIElement),
  };
}

await withPage(async (page) => {
  // The browser gets the files from this process, with no server.
  await page.route("**/*", (route) => {
    const { pathname } = new URL(route.request().url());
    if (!pathname.endsWith(".js")) return route.fulfill({ contentType: "text/html", body: "" });
    return route.fulfill({ path: fileURLToPath(new URL(`..${pathname}`, import.meta.url)) });
  });
  await page.goto("http://localhost/test/");

  const { difference, counts } = await page.evaluate(check, readFileSync(process.argv[2], "utf8"));
  assert.deepEqual(difference, null);
  console.log(counts);
  for (const verb of "insert delete replace splice move rename set add remove reset text misfit".split(" ")) {
    assert.ok(counts[verb] > 0, `no case has a ${verb}`);
  }

  assert.deepEqual(await page.evaluate(report), {
    changes: ["set,LI,a,k", "splice,#text,bC,", "delete,LI,bC,", "move,LI,d,", "replace,LI,e,"],
    kept: true,
  });
});
