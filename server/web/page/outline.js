// Shows nodes as indented, coloured XML, with the changed ones marked.

import { nameOf, tagOf, writeLeaf } from "../xqview/markup.js";
import { make } from "./dom.js";

/** A page with more than this would be slow to draw after each delta. */
const MAX_NODES = 4000;
const MAX_DEPTH = 100;
const MAX_CHARACTERS = 100_000;

/**
 * @param {Node} root
 * @param {import("../xqview/patch.js").Change[]} changes
 */
export function outline(root, changes) {
  /** @type {Map<Node, Set<string>>} What changed of each node: attributes by name, "<" for its tags, "*" for all. */
  const marks = new Map();
  for (const { verb, node, attribute } of changes) {
    const part = ["delete", "remove", "rename"].includes(verb) ? "<" : (attribute ?? "*");
    if (verb !== "reset") marks.set(node, (marks.get(node) ?? new Set()).add(part));
  }
  let room = MAX_NODES;

  /**
   * @param {Node} node
   * @param {number} depth
   * @param {boolean} isInline Whether it is amid text, where a line break would mislead.
   * @returns {HTMLElement}
   */
  function draw(node, depth, isInline) {
    const marked = (/** @type {string} */ part) => (marks.get(node)?.has(part) ? "changed" : "");
    const box = make(isInline ? "span" : "div", marked("*"));
    if (!(node instanceof Element)) {
      box.append(make("span", node instanceof Text ? "" : "aside", clip(writeLeaf(/** @type {Text} */ (node)))));
      return box;
    }
    const tag = (/** @type {string} */ text) => make("span", `tag ${marked("<")}`, text);
    box.append(tag(`<${nameOf(node)}`));
    for (const [name, value] of tagOf(node)) {
      const pair = [make("span", "name", name), "=", make("span", "value", `"${clip(value)}"`)];
      box.append(" ", make("span", marked(name), ...pair));
    }
    if (node.firstChild) box.append(tag(">"), ...children(node, depth + 1, isInline), tag(`</${nameOf(node)}>`));
    else box.append(tag("/>"));
    return box;
  }

  /**
   * @param {Node} parent
   * @param {number} depth
   * @param {boolean} isInline
   */
  function children(parent, depth, isInline) {
    const nodes = [];
    for (let node = parent.firstChild; node && nodes.length <= room; node = node.nextSibling) nodes.push(node);
    isInline ||= nodes.some((node) => node instanceof Text && node.data.trim());
    const drawn = [];
    for (const node of nodes.filter((node) => isInline || !(node instanceof Text))) {
      if (depth > MAX_DEPTH || room <= 0) return [...drawn, make("div", "aside", "… too much to show here")];
      room--;
      drawn.push(draw(node, depth, isInline));
    }
    if (nodes.length && nodes.at(-1) !== parent.lastChild) drawn.push(make("div", "aside", "…"));
    return drawn;
  }
  return children(root, 0, false);
}

/**
 * A text that is not XML, with the part between its first and its last difference from `before` marked.
 * @param {string} text
 * @param {string} before
 */
export function textOutline(text, before) {
  [text, before] = [clip(text), clip(before)];
  let [start, end] = [0, text.length];
  while (start < end && text[start] === before[start]) start++;
  while (start < end && text[end - 1] === before[end - 1 + before.length - text.length]) end--;
  return [text.slice(0, start), make("span", "changed", text.slice(start, end)), text.slice(end)];
}

/** @param {string} text */
export function clip(text, limit = MAX_CHARACTERS) {
  return text.length > limit ? `${text.slice(0, limit)} …` : text;
}
