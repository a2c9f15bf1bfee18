// The middle of the page: a view, live, or the text of a document or a trigger.

import { View, follow } from "../xqview.js";
import { describe, request, token } from "./api.js";
import { byId, make, tabs } from "./dom.js";
import { clip, outline, textOutline } from "./outline.js";

/** @typedef {{name: string, version: number, parameters?: string[], media_type?: string}} Entry An item of a list. */

const MAX_DELTAS = 30;
/** Of a larger document, only the start is fetched. */
const MAX_FETCHED = 200_000;
const COUNTERS = {
  skipped: "Updates that touched nothing that the view reads",
  translated: "Updates that were translated into a delta",
  recomputed: "Updates that evaluated the whole view again",
  fallbacks: "Times that an operator with no rule was evaluated again",
  instances: "Results that are kept current, one for each choice of parameters",
};

let pane = "result";
/** @type {Subject | null} */
let current = null;
const choosePane = tabs("panes", (value) => {
  pane = value;
  current?.drawPane();
});
choosePane(pane);

export class Subject {
  #ending = new AbortController();
  /** @type {import("../xqview/patch.js").Change[]} Those not drawn yet. */
  #changes = [];
  #frame = 0;
  #drawnText = "";
  #version = 0;
  #entry;
  #search;

  /**
   * Shows it, in place of the one before.
   * @param {string} path
   * @param {Entry} entry
   * @param {URLSearchParams} parameters
   */
  constructor(path, entry, parameters) {
    current?.close();
    current = this;
    this.path = path;
    this.#entry = entry;
    this.#search = `?${parameters}`;
    this.view = path.startsWith("views/") ? new View() : null;
    byId("title").textContent = entry.name;
    for (const id of ["content", "counters", "deltas"]) byId(id).replaceChildren();
    byId("panes").hidden = byId("counters").hidden = !this.view;
    this.#setStatus("");
    this.#fail(null);
    this.#askForParameters(parameters);
    this.drawPane();
    if (this.view) this.#follow(this.view);
  }

  close() {
    this.#ending.abort();
    cancelAnimationFrame(this.#frame);
  }

  /** Fetches again what has no feed. */
  async refresh() {
    if (!this.view || pane === "query" || pane === "plan") this.drawPane();
    if (!this.view) return;
    const response = await this.#get(`${this.path}/counters`).catch(() => null);
    const counters = await response?.json().catch(() => null);
    // They are missing while an instance is being materialized.
    if (counters?.skipped === undefined) return;
    const tiles = Object.entries(COUNTERS).map(([name, title]) => {
      const tile = make("div", "", make("dt", "", name), make("dd", "", counters[name].toLocaleString()));
      return Object.assign(tile, { title });
    });
    byId("counters").replaceChildren(...tiles);
  }

  async drawPane() {
    const [content, preview, shown] = [byId("content"), byId("preview", HTMLIFrameElement), this.view && pane];
    preview.hidden = !(content.hidden = shown === "preview");
    content.classList.toggle("unwrapped", shown === "plan");
    if (this.view && shown === "result") {
      if (/\bxml$/.test(this.#entry.media_type ?? "")) {
        content.replaceChildren(...outline(this.view.root, this.#changes));
      } else {
        const text = this.view.toString();
        content.replaceChildren(...textOutline(text, this.#drawnText || text));
        this.#drawnText = text;
      }
    } else if (this.view && shown === "preview") {
      // The frame's sandbox allows nothing, so no script in it runs. A new frame adds nothing to the tab's history.
      preview.replaceWith(Object.assign(preview.cloneNode(), { srcdoc: this.view.toString() }));
    } else {
      try {
        const text = await start(await this.#get(shown ? `${this.path}/${shown}` : this.path));
        if (shown === (this.view && pane) && content.textContent !== text) content.textContent = text;
      } catch (failure) {
        this.#fail(failure);
      }
    }
    this.#changes = [];
  }

  /** @param {View} view */
  #follow(view) {
    follow(`${this.path}/changes${this.#search}`, view, {
      token: token(),
      signal: this.#ending.signal,
      onConnection: (isOpen) => this.#setStatus(isOpen ? "live" : "reconnecting"),
      onFailure: (failure, version) => {
        this.#version = version;
        this.#setStatus("failing");
        this.#fail(failure);
      },
      onChange: (changes, version, delta) => {
        if (this.#version) logDelta(version, delta);
        else this.refresh();
        this.#version = version;
        this.#setStatus("live");
        this.#fail(null);
        // A hidden tab gets no frames, and must not gather changes for ever.
        this.#changes = document.hidden ? changes : this.#changes.concat(changes);
        this.#frame ||= requestAnimationFrame(() => {
          this.#frame = 0;
          if (pane === "result" || pane === "preview") this.drawPane();
          else this.#changes = [];
        });
      },
    }).catch((failure) => {
      if (this.#ending.signal.aborted) return;
      this.#setStatus("");
      this.#fail(failure);
    });
  }

  /** @param {URLSearchParams} given */
  #askForParameters(given) {
    const form = byId("parameters", HTMLFormElement);
    const inputs = (this.#entry.parameters ?? []).map((name) => {
      return Object.assign(make("input", ""), { name, value: given.get(name) ?? "", spellcheck: false });
    });
    const labels = inputs.map((input) => make("label", "", `$${input.name}`, input));
    form.replaceChildren(...labels, make("button", "quiet", "Show"));
    form.hidden = !inputs.length;
    form.onsubmit = (event) => {
      event.preventDefault();
      const pairs = inputs.filter(({ value }) => value).map(({ name, value }) => [name, value]);
      location.hash = `${this.path}?${new URLSearchParams(pairs)}`;
    };
  }

  /** @param {string} path */
  #get(path) {
    return request(path, { signal: this.#ending.signal });
  }

  /** @param {string} status */
  #setStatus(status) {
    const textContent = status && this.#version ? `${status}, version ${this.#version}` : status;
    Object.assign(byId("status"), { className: status, textContent });
  }

  /** @param {unknown} failure */
  #fail(failure) {
    if (this.#ending.signal.aborted) return;
    Object.assign(byId("failure"), { hidden: !failure, textContent: failure ? describe(failure) : "" });
  }
}

/** @param {Response} response */
async function start(response) {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let text = "";
  for (let chunk; text.length <= MAX_FETCHED && (chunk = (await reader?.read())?.value) !== undefined;) text += chunk;
  await reader?.cancel();
  return clip(text, MAX_FETCHED);
}

/**
 * @param {number} version
 * @param {import("../xqview/view.js").Edit[]} delta
 */
function logDelta(version, delta) {
  const [list, bytes] = [byId("deltas"), new Blob([JSON.stringify(delta)]).size];
  const edits = clip(delta.map((edit) => JSON.stringify(edit)).join("\n"), 400);
  const caption = `version ${version}, ${bytes.toLocaleString()} bytes`;
  list.prepend(make("li", "", make("small", "", caption), make("code", "", edits)));
  list.children[MAX_DELTAS]?.remove();
}
