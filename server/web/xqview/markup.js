// Reads and writes views.
//
// DOMParser and XMLSerializer cannot give the same bytes back: they change carriage returns in comments, refuse some
// namespace URIs, and place declarations as they like. Neither function here recurses, as a view may be 10,000 deep.

const XML = "http://www.w3.org/XML/1998/namespace";
const XMLNS = "http://www.w3.org/2000/xmlns/";
const XHTML = "http://www.w3.org/1999/xhtml";

const S = "[ \\t\\r\\n]";
const NAME = "[^ \\t\\r\\n<>&/=?!\"']+";
const TOKEN = new RegExp(
  `([^<]+)|<(${NAME})|</(${NAME})${S}*>|<!--([^]*?)-->|<\\?(${NAME})(?:${S}+([^]*?))?\\?>|<!\\[CDATA\\[([^]*?)]]>`,
  "y",
);
const IN_TAG = new RegExp(`${S}+(${NAME})${S}*=${S}*(?:"([^<"]*)"|'([^<']*)')|${S}*(/?)>`, "y");
const ENTITIES = new Map(Object.entries({ amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" }));
const ESCAPES = new Map(Object.entries({ "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" }));

/** @typedef {Map<string, string>} Bindings URIs by prefix. The default namespace has the empty prefix. */

/** @param {string} name */
export function prefixOf(name) {
  return name.slice(0, Math.max(name.indexOf(":"), 0));
}

/**
 * An element's name as XML spells it. `tagName` is in capitals in an HTML page.
 * @param {Element} element
 */
export function nameOf(element) {
  return element.prefix ? `${element.prefix}:${element.localName}` : element.localName;
}

/**
 * An element's attributes, without its namespace declarations.
 * @param {Element} element
 */
export function attributesOf(element) {
  return [...element.attributes].filter((attribute) => attribute.namespaceURI !== XMLNS);
}

/**
 * The namespaces that the view has declared at `node`.
 * @param {Node} node
 * @param {Node} root
 * @returns {Bindings}
 */
export function bindingsAt(node, root) {
  const bindings = new Map([["xml", XML]]);
  for (let at = node; at !== root; at = /** @type {Node} */ (at.parentNode)) {
    for (const [prefix, uri] of declarationsOf(/** @type {Element} */ (at))) {
      if (!bindings.has(prefix)) bindings.set(prefix, uri);
    }
  }
  return bindings;
}

/**
 * @param {Element} element
 * @returns {[string, string][]}
 */
function declarationsOf(element) {
  const declarations = [...element.attributes].filter((attribute) => attribute.namespaceURI === XMLNS);
  return declarations.map(({ prefix, localName, value }) => [prefix ? localName : "", value]);
}

/**
 * Parses a fragment into nodes for a place where the bindings `outer` are in scope.
 * @param {string} xml
 * @param {Document} document
 * @param {Bindings} outer
 */
export function parse(xml, document, outer) {
  const fragment = document.createDocumentFragment();
  // `own` is what the fragment declares, and decides what its names mean. `placed` is in scope once it is inserted.
  const open = [{ node: /** @type {Node} */ (fragment), name: "", own: new Map([["xml", XML]]), placed: outer }];
  let at = 0;
  const next = (/** @type {RegExp} */ pattern) => {
    pattern.lastIndex = at;
    const match = pattern.exec(xml);
    if (!match) throw new SyntaxError(`this is not XML at character ${at + 1}`);
    at = pattern.lastIndex;
    return match;
  };
  while (at < xml.length) {
    const parent = open[open.length - 1];
    const [, text, name, end, comment, target, data, cdata] = next(TOKEN);
    if (name !== undefined) {
      const attributes = new Map();
      let part;
      while ((part = next(IN_TAG))[1] !== undefined) {
        if (attributes.has(part[1])) throw new SyntaxError(`<${name}> has the attribute ${part[1]} twice`);
        attributes.set(part[1], unescape((part[2] ?? part[3]).replace(/\r\n|[\t\n\r]/g, " ")));
      }
      const element = build(document, name, attributes, parent);
      parent.node.appendChild(element.node);
      if (!part[4]) open.push(element);
    } else if (end !== undefined) {
      if (end !== open.pop()?.name) throw new SyntaxError(`</${end}> closes no element of that name`);
    } else if (comment !== undefined) {
      parent.node.appendChild(document.createComment(comment));
    } else if (target !== undefined) {
      if (target !== "xml") parent.node.appendChild(document.createProcessingInstruction(target, data ?? ""));
    } else {
      const content = cdata ?? unescape(text.replace(/\r\n?/g, "\n"));
      if (parent.node.lastChild instanceof Text) parent.node.lastChild.appendData(content);
      else if (content) parent.node.appendChild(document.createTextNode(content));
    }
  }
  if (open.length > 1) throw new SyntaxError(`<${open[open.length - 1].name}> is not closed`);
  return fragment;
}

/**
 * Makes an element, with the declarations that its place lacks.
 * @param {Document} document
 * @param {string} name
 * @param {Map<string, string>} attributes
 * @param {{own: Bindings, placed: Bindings}} parent
 */
function build(document, name, attributes, { own, placed }) {
  /** @type {Bindings} */
  const needed = new Map();
  for (const [spelling, uri] of attributes) {
    if (spelling !== "xmlns" && prefixOf(spelling) !== "xmlns") continue;
    needed.set(spelling.slice("xmlns:".length), uri);
    attributes.delete(spelling);
  }
  if (needed.size) own = new Map([...own, ...needed]);
  const uri = own.get(prefixOf(name)) ?? "";
  if (!uri && prefixOf(name)) throw new SyntaxError(`the prefix of <${name}> is not declared`);
  needed.set(prefixOf(name), uri);

  const node = document.createElementNS(uri || (document.contentType === "text/html" ? XHTML : null), name);
  const missing = [...needed].filter(([prefix, uri]) => (placed.get(prefix) ?? "") !== uri);
  for (const [prefix, uri] of missing) node.setAttributeNS(XMLNS, prefix ? `xmlns:${prefix}` : "xmlns", uri);
  for (const [spelling, value] of attributes) {
    node.setAttributeNS(prefixOf(spelling) ? (own.get(prefixOf(spelling)) ?? null) : null, spelling, value);
  }
  return { node, name, own, placed: missing.length ? new Map([...placed, ...missing]) : placed };
}

/** @param {string} text */
function unescape(text) {
  return text.replace(/&(?:#x([\da-fA-F]+);|#(\d+);|(\w+);)?/g, (reference, hexadecimal, decimal, name) => {
    if (hexadecimal ?? decimal) return String.fromCodePoint(hexadecimal ? parseInt(hexadecimal, 16) : Number(decimal));
    const character = ENTITIES.get(name);
    if (!character) throw new SyntaxError(`${reference} is not a reference that XML knows`);
    return character;
  });
}

/** @param {string} character */
function escape(character) {
  return ESCAPES.get(character) ?? `&#x${character.charCodeAt(0).toString(16).toUpperCase()};`;
}

/**
 * Orders declarations by their prefixes' code points.
 * @param {[string, string]} left
 * @param {[string, string]} right
 */
function byPrefix([left], [right]) {
  let at = 0;
  while (at < left.length && left[at] === right[at]) at++;
  return (left.codePointAt(at) ?? 0) - (right.codePointAt(at) ?? 0);
}

/**
 * What an element's tag holds after its name: the names, and the values with their escapes.
 * @param {Element} element
 * @returns {[string, string][]}
 */
export function tagOf(element) {
  if (!element.hasAttributes()) return [];
  const declarations = declarationsOf(element).sort(byPrefix);
  return [
    ...declarations.map(([prefix, uri]) => [prefix ? `xmlns:${prefix}` : "xmlns", uri]),
    ...attributesOf(element).map(({ name, value }) => [name, value]),
  ].map(([name, value]) => [name, value.replace(/[&<>"\t\n\r\x7F-\x9F\u2028\uFEFF]/g, escape)]);
}

/**
 * A text, a comment or a processing instruction as XML.
 * @param {CharacterData} node
 */
export function writeLeaf(node) {
  if (node instanceof Comment) return `<!--${node.data}-->`;
  if (node instanceof ProcessingInstruction) return `<?${node.target}${node.data && " "}${node.data}?>`;
  return node.data.replace(/[&<>\r\x7F-\x9F\u2028\uFEFF]/g, escape);
}

/**
 * The children of `root` as XML.
 * @param {Node} root
 */
export function write(root) {
  let xml = "";
  /** @type {Node | null} */
  let node = root.firstChild;
  while (node) {
    if (node instanceof Element) {
      const tag = tagOf(node).map(([name, value]) => ` ${name}="${value}"`);
      xml += `<${nameOf(node)}${tag.join("")}${node.firstChild ? ">" : "/>"}`;
      if (node.firstChild) {
        node = node.firstChild;
        continue;
      }
    } else {
      xml += writeLeaf(/** @type {CharacterData} */ (node));
    }
    while (!node.nextSibling && node.parentNode !== root) {
      node = /** @type {Node} */ (node.parentNode);
      xml += `</${nameOf(/** @type {Element} */ (node))}>`;
    }
    node = node.nextSibling;
  }
  return xml;
}
