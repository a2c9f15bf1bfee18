// Follows a view's change feed. It reads the events with fetch, because EventSource cannot send a token.

const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 10_000;
/** The server sends something every 15 seconds, so a longer silence is a dead connection. */
const SILENCE_MS = 45_000;

/**
 * @typedef {{code: string, message: string, line?: number, column?: number}} Failure
 *
 * @typedef {object} Options
 * @property {string} [token] A bearer token.
 * @property {AbortSignal} [signal] Ends the following.
 * @property {(changes: import("./patch.js").Change[], version: number, delta: import("./view.js").Edit[]) => void}
 *   [onChange] Called after each delta is applied.
 * @property {(failure: Failure, version: number) => void} [onFailure] Called when the view's query fails. The view
 *   keeps its last content until an update mends it.
 * @property {(connected: boolean) => void} [onConnection] Called when the feed opens, and when it is lost.
 */

/**
 * Keeps `view` equal to the server's. A lost connection is made again, and resumes after the last version applied.
 * @param {string | URL} url The feed, such as `/views/page/changes?id=7`.
 * @param {import("./view.js").View} view
 * @param {Options} [options]
 * @returns {Promise<void>} Resolves when `signal` aborts. Rejects if the server refuses the feed, as for a view that is
 *   gone, with an error that has the `status` and the server's `code`; and if a callback throws.
 */
export async function follow(url, view, { token, signal, onChange, onFailure, onConnection } = {}) {
  /** @type {number | null} */
  let version = null;
  for (let wait = FIRST_RETRY_MS; !signal?.aborted; wait = Math.min(2 * wait, LAST_RETRY_MS)) {
    const headers = new Headers();
    if (token) headers.set("Authorization", `Bearer ${token}`);
    if (version !== null) headers.set("Last-Event-ID", String(version));
    for await (const data of events(url, headers, signal)) {
      if (typeof data === "boolean") {
        onConnection?.(data);
        if (data) wait = FIRST_RETRY_MS;
        continue;
      }
      const line = JSON.parse(data);
      // The feed has ended. Asking for it again tells whether that is for good.
      if (line.version === undefined) continue;
      if (line.error) {
        version = line.version;
        onFailure?.(line.error, line.version);
        continue;
      }
      let changes;
      try {
        changes = view.apply(line.delta);
      } catch {
        // The nodes are not the ones that the delta was made for. Without an id, the next connection gets a snapshot.
        version = null;
        break;
      }
      version = line.version;
      onChange?.(changes, line.version, line.delta);
    }
    // The jitter keeps the clients of a restarted server from all coming back at once.
    await pause(wait * (0.5 + Math.random() / 2), signal);
  }
}

/**
 * One connection: true once it is open, the data of each event, and false when it is lost or cannot be made.
 * @param {string | URL} url
 * @param {Headers} headers
 * @param {AbortSignal} [signal]
 * @returns {AsyncGenerator<string | boolean>}
 */
async function* events(url, headers, signal) {
  const connection = new AbortController();
  const close = () => connection.abort();
  signal?.addEventListener("abort", close);
  /**
   * @template T
   * @param {Promise<T>} step
   */
  const unlessLost = (step) => {
    const silence = setTimeout(close, SILENCE_MS);
    return step.catch(() => null).finally(() => clearTimeout(silence));
  };
  try {
    const response = await unlessLost(fetch(url, { headers, signal: connection.signal, cache: "no-store" }));
    if (response && response.status >= 400 && response.status < 500 && ![408, 429].includes(response.status)) {
      const { error } = (await unlessLost(response.json())) ?? {};
      const { status, statusText } = response;
      throw Object.assign(new Error(error?.message ?? `${status} ${statusText}`), { status, code: error?.code });
    }
    if (response?.ok && response.body) {
      yield true;
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      let unfinished = "";
      for (let chunk; (chunk = (await unlessLost(reader.read()))?.value) !== undefined;) {
        const lines = chunk.split("\n");
        lines[0] = unfinished + lines[0];
        unfinished = lines.pop() ?? "";
        // A delta line has no line break, so an event has one line of data.
        for (const line of lines) if (line.startsWith("data:") && !signal?.aborted) yield line.slice("data:".length);
      }
    }
    if (!signal?.aborted) yield false;
  } finally {
    signal?.removeEventListener("abort", close);
    close();
  }
}

/**
 * @param {number} milliseconds
 * @param {AbortSignal} [signal]
 * @returns {Promise<void>}
 */
function pause(milliseconds, signal) {
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, signal?.aborted ? 0 : milliseconds);
    signal?.addEventListener("abort", end);
  });
}
