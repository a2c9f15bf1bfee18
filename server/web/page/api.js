// The server's routes, with this tab's token.

import { byId } from "./dom.js";

/** @typedef {Error & Partial<import("../xqview/feed.js").Failure> & {status?: number}} Refusal */

const TOKEN = "xqview-token";

export function token() {
  return sessionStorage.getItem(TOKEN) ?? undefined;
}

/**
 * Asks for a token.
 * @param {() => void} then Called if one is given.
 */
export function askForToken(then) {
  const [dialog, input] = [byId("token-dialog", HTMLDialogElement), byId("token", HTMLInputElement)];
  if (dialog.open) return;
  dialog.returnValue = input.value = "";
  dialog.onclose = () => {
    if (!dialog.returnValue) return;
    sessionStorage.setItem(TOKEN, input.value.trim());
    then();
  };
  dialog.showModal();
}

/**
 * A path relative to the page, so that a proxy may serve both under a prefix.
 * @param {string} kind
 * @param {string} name
 */
export function pathOf(kind, name) {
  return `${kind}/${encodeURIComponent(name)}`;
}

/**
 * Sends a request, and throws a {@link Refusal} unless it succeeds.
 * @param {string} path
 * @param {RequestInit} [options]
 */
export async function request(path, options = {}) {
  const headers = new Headers(options.headers);
  if (token()) headers.set("Authorization", `Bearer ${token()}`);
  const response = await fetch(path, { ...options, headers });
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({ error: { message: response.statusText } }));
  throw Object.assign(new Error(error.message), error, { status: response.status });
}

/** @param {unknown} failure A {@link Refusal}, or a view's failure. */
export function describe(failure) {
  const { code, message, line, column } = /** @type {Refusal} */ (failure);
  return `${line ? `Line ${line}, column ${column}: ` : ""}${message}${code ? ` [${code}]` : ""}`;
}
