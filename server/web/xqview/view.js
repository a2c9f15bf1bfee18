// A view as a DOM that takes deltas.

import { write } from "./markup.js";
import { Patch, unitRange } from "./patch.js";

/**
 * @typedef {number[]} Path
 * @typedef {["set", Path, string, string] | ["add", Path, number, string, string] | ["remove", Path, string]
 * } AttributeEdit
 * @typedef {["insert", Path, string, number?] | ["delete", Path, number] | ["replace", Path, number, string]
 *   | ["splice", Path, number, number, string] | ["move", Path, number, number, number?] | ["rename", Path, string]
 *   | AttributeEdit | ["reset", Path, string] | ["text", Path, number, number, string]
 * } Edit
 */

export class View {
  /** @type {string | null} The view's text, until a delta edits its nodes. It need not be XML. */
  #text = "";
  /** Whether the nodes are the parse of `#text`, and not one text node that stands in for it. */
  #isXml = true;

  /**
   * An empty view.
   * @param {Element | DocumentFragment} [root] Holds the view's top-level nodes, which nothing else may change. In an
   *   HTML page, elements in no namespace become HTML, with their scripts and handlers. The default lies in a document
   *   of its own, where nothing runs or loads.
   */
  constructor(root = document.implementation.createDocument(null, null).createDocumentFragment()) {
    /** @readonly */
    this.root = root;
  }

  /**
   * Applies a delta. If an edit does not fit, it throws, and nothing changes.
   * @param {Edit[]} delta
   * @returns {import("./patch.js").Change[]}
   */
  apply(delta) {
    const patch = new Patch(this.root);
    let text = this.#text;
    /** @type {string | null} The verb that last changed `text`, if the nodes have yet to follow. */
    let behind = null;
    for (const edit of delta) {
      try {
        if (edit[0] === "reset") {
          [behind, , text] = edit;
        } else if (edit[0] === "text") {
          text ??= write(this.root);
          const { start, end } = unitRange(text, edit[2], edit[3]);
          [behind, text] = [edit[0], text.slice(0, start) + edit[4] + text.slice(end)];
        } else {
          if (text !== null && (behind || !this.#isXml)) patch.fill(behind ?? "reset", text, true);
          behind = text = null;
          patch.edit(edit);
        }
      } catch (cause) {
        patch.undo();
        const reason = cause instanceof Error ? cause.message : cause;
        throw new Error(`the ${edit[0]} at [${edit[1]}] does not fit: ${reason}`, { cause });
      }
    }
    if (behind && text !== null) this.#isXml = patch.fill(behind, text, false);
    this.#text = text;
    return patch.changes();
  }

  /** The same text as the server has for this version of the view. */
  toString() {
    return this.#text ?? write(this.root);
  }
}
