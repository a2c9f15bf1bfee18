// The edits of one delta on a DOM, with a way back.

import { attributesOf, bindingsAt, nameOf, parse, prefixOf } from "./markup.js";

/** The ASCII part of XML's rule for names. The DOM is laxer. */
const QNAME = /^(?:(?![\d.-])[\w.\-\P{ASCII}]+(?::(?!$)|$)){1,2}$/u;

/**
 * @typedef {object} Change What one edit did.
 * @property {string} verb The edit's verb.
 * @property {Node} node The node that came or changed. For a deletion, or a text that vanished, it is the parent.
 * @property {string} [attribute] The attribute's name, for `set`, `add` and `remove`.
 */

/**
 * Where `count` code points from `offset` on lie in a string, in UTF-16 units.
 * @param {string} text
 * @param {number} offset
 * @param {number} count
 */
export function unitRange(text, offset, count) {
  const skip = (/** @type {number} */ at, /** @type {number} */ points) => {
    for (; points > 0; points--) {
      const point = text.codePointAt(at);
      if (point === undefined) throw new RangeError(`the text has fewer than ${offset + count} characters`);
      at += point > 0xffff ? 2 : 1;
    }
    return at;
  };
  const start = skip(0, offset);
  return { start, end: skip(start, count) };
}

export class Patch {
  /** @type {(() => void)[]} */
  #undo = [];
  /** @type {Change[]} */
  #changes = [];
  /** @type {Map<Node, Node>} The nodes that merging or renaming took away, each with the one that took its place. */
  #successors = new Map();
  #root;
  #document;

  /** @param {Element | DocumentFragment} root */
  constructor(root) {
    this.#root = root;
    this.#document = root.ownerDocument;
  }

  /** The changes so far, without those whose nodes a later edit deleted. */
  changes() {
    for (const change of this.#changes) {
      for (let next; (next = this.#successors.get(change.node));) change.node = next;
    }
    return this.#changes.filter(({ node }) => this.#root.contains(node));
  }

  /** Puts every node back as it was. */
  undo() {
    for (const step of this.#undo.reverse()) step();
  }

  /**
   * Makes the root's children those of `content`.
   * @param {string} verb
   * @param {string} content
   * @param {boolean} mustBeXml Otherwise content that is not XML becomes one text node.
   * @returns {boolean} Whether it is XML.
   */
  fill(verb, content, mustBeXml) {
    let nodes = null;
    try {
      nodes = [...this.#parse(content, this.#root).childNodes];
    } catch (error) {
      if (mustBeXml) throw error;
    }
    for (const node of [...this.#root.childNodes]) this.#remove(node);
    this.#place(verb, this.#root, null, nodes ?? [this.#document.createTextNode(content)]);
    return nodes !== null;
  }

  /**
   * Applies an edit to nodes, which is any but `reset` and `text`.
   * @param {import("./view.js").Edit} edit
   */
  edit(edit) {
    const [verb, path] = edit;
    const parent = path.slice(0, -1).reduce((node, at) => child(node, at, Element), /** @type {Node} */ (this.#root));
    const at = path[path.length - 1];
    switch (verb) {
      case "insert":
        return this.#insert(verb, parent, at, edit[3] ?? 0, [...this.#parse(edit[2], parent).childNodes]);
      case "delete":
        this.#changes.push({ verb, node: parent });
        return this.#merge(this.#cut(parent, at, edit[2]).next);
      case "replace": {
        const nodes = [...this.#parse(edit[3], parent).childNodes];
        return this.#place(verb, parent, this.#cut(parent, at, edit[2]).next, nodes);
      }
      case "move": {
        const { nodes, next } = this.#cut(parent, at, edit[2]);
        this.#merge(next);
        return this.#insert(verb, parent, edit[3], edit[4] ?? 0, nodes);
      }
      case "splice": {
        const node = child(parent, at, Text);
        const { start, end } = unitRange(node.data, edit[2], edit[3]);
        this.#setText(node, node.data.slice(0, start) + edit[4] + node.data.slice(end));
        this.#changes.push({ verb, node: node.data ? node : parent });
        return node.data ? undefined : this.#remove(node);
      }
      case "rename":
        return this.#rename(child(parent, at, Element), edit[2]);
      case "set":
      case "add":
      case "remove":
        return this.#editAttribute(child(parent, at, Element), edit);
      default:
        throw new RangeError("its verb is not known");
    }
  }

  /**
   * @param {string} xml
   * @param {Node} parent
   */
  #parse(xml, parent) {
    return parse(xml, this.#document, bindingsAt(parent, this.#root));
  }

  /**
   * Takes siblings out, and leaves it to the caller to merge the texts around them.
   * @param {Node} parent
   * @param {number} at
   * @param {number} count
   */
  #cut(parent, at, count) {
    const nodes = [];
    let next = boundary(parent, at);
    for (; nodes.length < count; next = next.nextSibling) {
      if (!next) throw new RangeError(`the list has fewer than ${at + count} nodes`);
      nodes.push(next);
    }
    for (const node of nodes) this.#remove(node);
    return { nodes, next };
  }

  /**
   * @param {string} verb
   * @param {Node} parent
   * @param {number} at
   * @param {number} offset
   * @param {ChildNode[]} nodes
   */
  #insert(verb, parent, at, offset, nodes) {
    if (offset === 0) return this.#place(verb, parent, boundary(parent, at), nodes);
    const head = child(parent, at, Text);
    const { start } = unitRange(head.data, offset, 0);
    if (start < head.length) {
      this.#add(parent, head.nextSibling, this.#document.createTextNode(head.data.slice(start)));
      this.#setText(head, head.data.slice(0, start));
    }
    this.#place(verb, parent, head.nextSibling, nodes);
  }

  /**
   * @param {string} verb
   * @param {Node} parent
   * @param {ChildNode | null} next
   * @param {ChildNode[]} nodes
   */
  #place(verb, parent, next, nodes) {
    for (const node of nodes) this.#add(parent, next, node);
    for (const node of nodes.length ? nodes : [parent]) this.#changes.push({ verb, node });
    this.#merge(next);
    if (nodes.length) this.#merge(nodes[0]);
  }

  /**
   * Joins a text to a text just before it.
   * @param {ChildNode | null} node
   */
  #merge(node) {
    const previous = node?.previousSibling;
    if (node instanceof Text && previous instanceof Text) {
      this.#setText(previous, previous.data + node.data);
      this.#remove(node);
      this.#successors.set(node, previous);
    }
  }

  /**
   * The DOM cannot rename, so a new element takes over the attributes and the children.
   * @param {Element} old
   * @param {string} name
   */
  #rename(old, name) {
    if (prefixOf(name) !== (old.prefix ?? "")) throw new RangeError(`${name} lacks the prefix of ${nameOf(old)}`);
    const renamed = this.#document.createElementNS(old.namespaceURI, checked(name));
    for (const { namespaceURI, name, value } of old.attributes) renamed.setAttributeNS(namespaceURI, name, value);
    const swap = (/** @type {Element} */ from, /** @type {Element} */ to) => {
      while (from.firstChild) to.appendChild(from.firstChild);
      from.replaceWith(to);
    };
    swap(old, renamed);
    this.#undo.push(() => swap(renamed, old));
    this.#successors.set(old, renamed);
    this.#changes.push({ verb: "rename", node: renamed });
  }

  /**
   * @param {Element} element
   * @param {import("./view.js").AttributeEdit} edit
   */
  #editAttribute(element, edit) {
    const name = edit[0] === "add" ? edit[3] : edit[2];
    const old = attributesOf(element);
    const found = old.find((attribute) => attribute.name === name);
    this.#changes.push({ verb: edit[0], node: element, attribute: name });
    if (edit[0] === "add") {
      const uri = prefixOf(name) ? (bindingsAt(element, this.#root).get(prefixOf(name)) ?? null) : null;
      const added = this.#document.createAttributeNS(uri, checked(name));
      if (element.hasAttributeNS(uri, added.localName)) throw new RangeError(`the element has ${name} already`);
      if (edit[2] > old.length) throw new RangeError(`the element has fewer than ${edit[2]} attributes`);
      added.value = edit[4];
      arrange(element, [...old.slice(0, edit[2]), added, ...old.slice(edit[2])]);
      this.#undo.push(() => arrange(element, old));
    } else if (!found) {
      throw new RangeError(`the element has no attribute ${name}`);
    } else if (edit[0] === "set") {
      const { value } = found;
      found.value = edit[3];
      this.#undo.push(() => (found.value = value));
    } else {
      element.removeAttributeNode(found);
      this.#undo.push(() => arrange(element, old));
    }
  }

  /**
   * @param {Node} parent
   * @param {ChildNode | null} next
   * @param {ChildNode} node
   */
  #add(parent, next, node) {
    parent.insertBefore(node, next);
    this.#undo.push(() => node.remove());
  }

  /** @param {ChildNode} node */
  #remove(node) {
    const { parentNode, nextSibling } = node;
    node.remove();
    this.#undo.push(() => parentNode?.insertBefore(node, nextSibling));
  }

  /**
   * @param {Text} node
   * @param {string} text
   */
  #setText(node, text) {
    const { data } = node;
    node.data = text;
    this.#undo.push(() => (node.data = data));
  }
}

/** @param {string} name */
function checked(name) {
  if (!QNAME.test(name)) throw new RangeError(`'${name}' is not a valid name`);
  return name;
}

/**
 * @template {Node} T
 * @param {Node} parent
 * @param {number} at
 * @param {new () => T} kind
 */
function child(parent, at, kind) {
  const node = parent.childNodes[at];
  if (node instanceof kind) return node;
  throw new RangeError(`there is no ${kind.name.toLowerCase()} at position ${at}`);
}

/**
 * The child at a position, or null for the end of the list.
 * @param {Node} parent
 * @param {number} at
 * @returns {ChildNode | null}
 */
function boundary(parent, at) {
  const node = parent.childNodes[at];
  if (!node && at !== parent.childNodes.length) throw new RangeError(`the list has fewer than ${at} nodes`);
  return node ?? null;
}

/**
 * Gives an element these attributes in this order.
 * The DOM only appends, so all from the first difference on are set anew.
 * @param {Element} element
 * @param {Attr[]} wanted
 */
function arrange(element, wanted) {
  const present = attributesOf(element);
  let same = 0;
  while (same < wanted.length && present[same] === wanted[same]) same++;
  for (const attribute of present.slice(same)) element.removeAttributeNode(attribute);
  for (const attribute of wanted.slice(same)) element.setAttributeNodeNS(attribute);
}
