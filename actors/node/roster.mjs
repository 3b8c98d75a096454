// Node has no TOML reader, so this reads the usual form of a roster and refuses the rest:
// [[peers]] tables whose id and url are quoted strings, one to a line.

import { textOf } from "./options.mjs";

const SETTING = /^(id|url)\s*=\s*("(?:[^"\\]|\\.)*"|'[^']*')\s*(#.*)?$/;
const LOOPBACK = /^(127\.\d+\.\d+\.\d+|\[::1\]|localhost)$/;

/** A Map from each peer's id to its URL. */
export function readRoster(file) {
  const peers = [];
  for (const [index, raw] of textOf(file).split("\n").entries()) {
    const line = raw.trim();
    const [, name, quoted] = SETTING.exec(line) ?? [];
    if (/^\[\[\s*peers\s*\]\]\s*(#.*)?$/.test(line)) {
      peers.push({});
    } else if (name && peers.length) {
      peers.at(-1)[name] = quoted[0] === '"' ? JSON.parse(quoted) : quoted.slice(1, -1);
    } else if (!/^(format\s*=\s*1\s*)?(#.*)?$/.test(line)) {
      throw new Error(`${file}, line ${index + 1}: expected [[peers]], id = "…" or url = "…"`);
    }
  }
  return new Map(peers.map(({ id, url }) => [id, checked(new URL(url))]));
}

function checked(url) {
  if (url.protocol !== "https:" && !(url.protocol === "http:" && LOOPBACK.test(url.hostname))) {
    throw new Error(`${url.origin}: plain HTTP is allowed on loopback only`);
  }
  return url;
}
