// Keeps a DOM equal to an xqview view. docs/server.md describes this module, and docs/deltas.md what it implements.

export { follow } from "./xqview/feed.js";
export { View } from "./xqview/view.js";
