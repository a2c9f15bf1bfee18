// The live page: the store's lists, and which item the address after `#` chooses.

import { askForToken, describe, pathOf, request } from "./api.js";
import { byId, make } from "./dom.js";
import { Editor } from "./editor.js";
import { DOCUMENTS, UPDATE, VIEWS } from "./example.js";
import { Subject } from "./subject.js";

const KINDS = ["views", "docs", "triggers"];
const POLL_MS = 2000;

/** @type {Map<string, import("./subject.js").Entry>} What the store has, by path. */
let entries = new Map();
/** @type {Subject | null} */
let subject = null;
/** Differs whenever the subject has to be shown anew. */
let subjectKey = "";
/** @type {string | null} The store's version when the lists were fetched. */
let listed = null;

const editor = new Editor(async (path) => {
  await refresh();
  if (path) location.hash = path;
});

async function refresh() {
  try {
    const lists = await Promise.all(KINDS.map(async (kind) => (await request(kind)).json()));
    listed = String(lists[0].version);
    entries = new Map();
    KINDS.forEach((kind, index) => {
      const links = lists[index][kind].map((/** @type {import("./subject.js").Entry} */ entry) => {
        const path = pathOf(kind, entry.name);
        entries.set(path, entry);
        return make("li", "", Object.assign(make("a", "", entry.name), { href: `#${path}`, title: entry.name }));
      });
      byId(kind).replaceChildren(...links);
    });
    byId("store-version").textContent = `Version ${listed}`;
    if (!navigate()) await subject?.refresh();
  } catch (failure) {
    const { status } = /** @type {import("./api.js").Refusal} */ (failure);
    byId("store-version").textContent = status === 401 ? "Locked" : describe(failure);
    if (status === 401) askForToken(restart);
  }
}

/** Shows what the address names, or else the first view. It tells whether that is another subject than before. */
function navigate() {
  const [wanted, search] = location.hash.slice(1).split("?");
  const path = entries.has(wanted) ? wanted : ([...entries.keys()].find((path) => path.startsWith("views/")) ?? "");
  const [entry, parameters] = [entries.get(path), new URLSearchParams(path === wanted ? search : "")];
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === `#${path}` ? "page" : null;
  }
  byId("subject").hidden = !(byId("welcome").hidden = Boolean(entry));
  const key = JSON.stringify([path, String(parameters), path.startsWith("views/") && entry?.version]);
  if (key === subjectKey) return false;
  subject?.close();
  [subject, subjectKey] = [entry ? new Subject(path, entry, parameters) : null, key];
  return true;
}

function restart() {
  subjectKey = "";
  refresh();
}

async function poll() {
  const health = document.hidden ? null : await fetch("health").catch(() => null);
  const version = health?.headers.get("Version");
  if (version && listed !== null && version !== listed) await refresh();
  setTimeout(poll, POLL_MS);
}

/**
 * @param {string} id
 * @param {() => Promise<unknown>} action
 */
function onClick(id, action) {
  byId(id).addEventListener("click", () => action().catch((failure) => editor.report(failure)));
}

onClick("load-example", async () => {
  for (const [kind, texts] of Object.entries({ docs: DOCUMENTS, views: VIEWS })) {
    for (const [name, body] of Object.entries(texts)) {
      // What the store has under the same name is the user's.
      if (!entries.has(pathOf(kind, name))) await request(pathOf(kind, name), { method: "PUT", body });
    }
  }
  editor.open("updates", "", UPDATE);
  location.hash = "views/ranking";
  await refresh();
});

onClick("edit", async () => {
  if (!subject) return;
  const { path, view } = subject;
  const response = await request(view ? `${path}/query` : path);
  editor.open(path.split("/")[0], entries.get(path)?.name ?? "", await response.text());
});

onClick("delete", async () => {
  if (!subject || !confirm(`Delete ${entries.get(subject.path)?.name}?`)) return;
  await request(subject.path, { method: "DELETE" });
  await refresh();
});

const base = new URL(".", location.href);
byId("commands").textContent = `curl -T shop.xml ${base}docs/shop.xml\ncurl -T titles.xq ${base}views/titles`;
byId("ask-token").addEventListener("click", () => askForToken(restart));
addEventListener("hashchange", navigate);
await refresh();
poll();
