// The box that sends an update, or saves a view, a document or a trigger.

import { askForToken, describe, pathOf, request } from "./api.js";
import { byId, tabs } from "./dom.js";

/** @type {Record<string, {action: string, name: string, text: string}>} The button's label, and the placeholders. */
const KINDS = {
  updates: { action: "Run update", name: "", text: 'insert node <book/> into doc("shop.xml")/shop' },
  views: { action: "Save view", name: "titles", text: '<ul>{ doc("shop.xml")//title }</ul>' },
  docs: { action: "Save document", name: "shop.xml", text: "<shop/>" },
  triggers: { action: "Save trigger", name: "Stamp", text: "CREATE TRIGGER Stamp AFTER INSERT OF …" },
};

export class Editor {
  #name = byId("name", HTMLInputElement);
  #text = byId("text", HTMLTextAreaElement);
  #file = byId("file", HTMLInputElement);
  #send = byId("send", HTMLButtonElement);
  #kind = "updates";
  /** @type {Map<string, [string, string]>} The name and the text last typed under each tab. */
  #drafts = new Map();
  #choose = tabs("kinds", (kind) => this.#show(kind));
  #onWrite;

  /** @param {(path: string | null) => void} onWrite Called after a write, with the path of what it saved. */
  constructor(onWrite) {
    this.#onWrite = onWrite;
    const form = byId("editor", HTMLFormElement);
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#submit();
    });
    form.addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
      if (key === "Enter" && (ctrlKey || metaKey)) this.#send.click();
    });
    this.#file.addEventListener("change", () => {
      const file = this.#file.files?.[0]?.name ?? "";
      this.#name.value ||= this.#kind === "docs" ? file : file.replace(/\.[^.]*$/, "");
    });
    this.#choose(this.#kind);
  }

  /**
   * @param {string} kind
   * @param {string} name
   * @param {string} text
   */
  open(kind, name, text) {
    this.#choose(kind);
    [this.#name.value, this.#text.value] = [name, text];
  }

  /** @param {unknown} failure */
  report(failure) {
    this.#say(describe(failure), "failure");
  }

  /** @param {string} kind */
  #show(kind) {
    this.#drafts.set(this.#kind, [this.#name.value, this.#text.value]);
    this.#kind = kind;
    [this.#name.value, this.#text.value] = this.#drafts.get(kind) ?? ["", ""];
    this.#send.textContent = KINDS[kind].action;
    this.#name.placeholder = `Name, such as ${KINDS[kind].name}`;
    this.#text.placeholder = KINDS[kind].text;
    this.#name.hidden = this.#file.hidden = kind === "updates";
    this.#name.required = !this.#name.hidden;
    this.#file.value = "";
    this.#say("");
  }

  async #submit() {
    const path = this.#kind === "updates" ? null : pathOf(this.#kind, this.#name.value.trim());
    // A file goes as its bytes, so that the server finds its encoding.
    const body = this.#file.files?.[0] ?? this.#text.value;
    this.#send.disabled = true;
    try {
      const response = await request(path ?? "updates", { method: path ? "PUT" : "POST", body });
      const { version, warnings = [] } = await response.json();
      this.#say([`Stored as version ${version}`, ...warnings].join(". "));
      this.#file.value = "";
      this.#onWrite(path);
    } catch (failure) {
      const { status, line, column } = /** @type {import("./api.js").Refusal} */ (failure);
      this.report(failure);
      if (status === 401 || status === 403) askForToken(() => this.#submit());
      else if (line && column && typeof body === "string") this.#point(line, column);
    } finally {
      this.#send.disabled = false;
    }
  }

  /**
   * @param {number} line
   * @param {number} column
   */
  #point(line, column) {
    const linesBefore = this.#text.value.split("\n", line - 1);
    const at = linesBefore.reduce((sum, text) => sum + text.length + 1, column - 1);
    this.#text.focus();
    this.#text.setSelectionRange(at, at + 1);
  }

  /** @param {string} textContent */
  #say(textContent, className = "") {
    Object.assign(byId("answer"), { textContent, className });
  }
}
