// Finds and makes the page's elements. Text only ever enters the page as text nodes.

/**
 * @template {HTMLElement} [T=HTMLElement]
 * @param {string} id
 * @param {new () => T} [kind]
 * @returns {T}
 */
export function byId(id, kind) {
  const found = document.getElementById(id);
  if (!found || (kind && !(found instanceof kind))) throw new TypeError(`the page has no fitting #${id}`);
  return /** @type {T} */ (found);
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
export function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

/**
 * Makes a row of buttons into tabs, and gives the function that chooses one by its value.
 * @param {string} id
 * @param {(value: string) => void} onChoice
 */
export function tabs(id, onChoice) {
  const buttons = byId(id).querySelectorAll("button");
  const choose = (/** @type {string} */ value) => {
    for (const button of buttons) button.setAttribute("aria-selected", String(button.value === value));
    onChoice(value);
  };
  for (const button of buttons) button.addEventListener("click", () => choose(button.value));
  return choose;
}
