// Node has no TOML reader, so this reads the usual form of a roster and refuses the rest:
// [[peers]] tables whose settings are quoted strings, one to a line.

import { textOf } from "./options.mjs";

const SETTING = /^(\w+)\s*=\s*("(?:[^"\\]|\\.)*"|'[^']*'|\d+)\s*(#.*)?$/;
const LOOPBACK = /^(127\.\d+\.\d+\.\d+|\[::1\]|localhost)$/;

/** `peers` maps each id to its `name`, `url` and `pin`. `coordinator` has no url. */
export function readRoster(file) {
  const top = {};
  const tables = [];
  for (const [index, raw] of textOf(file).split("\n").entries()) {
    const line = raw.trim();
    const [, name, text] = SETTING.exec(line) ?? [];
    const [table, names] = tables.length ? [tables.at(-1), ["id", "url", "key"]] : [top, ["format", "coordinator_key"]];
    if (/^\[\[\s*peers\s*\]\]\s*(#.*)?$/.test(line)) {
      tables.push({});
    } else if (names.includes(name) && !(name in table)) {
      table[name] = (text[0] === "'" ? text.slice(1, -1) : String(JSON.parse(text))).trim();
    } else if (!/^(#.*)?$/.test(line)) {
      throw new Error(`${file}, line ${index + 1}: expected [[peers]], or one each of ${names.join(", ")} = "…"`);
    }
  }
  if ((top.format ?? "1") !== "1") throw new Error(`${file} has format ${top.format}; this peer reads 1`);
  const peers = new Map(tables.map(({ id, url, key }) => [id, { name: id, url: checked(new URL(url)), pin: pinIn(key, id) }]));
  if (peers.size < tables.length) throw new Error(`${file} has an id twice`);
  const roster = { peers, coordinator: { name: "the coordinator", pin: pinIn(top.coordinator_key, "the coordinator") } };
  const parties = [roster.coordinator, ...peers.values()];
  const pins = parties.flatMap(({ pin }) => pin ?? []);
  if (new Set(pins).size < pins.length) throw new Error(`${file}: two parties have the same key`);
  if (pins.length && parties.some(({ url }) => url?.protocol === "http:")) {
    throw new Error(`${file}: a pinned key cannot be combined with http, which uses no keys`);
  }
  return roster;
}

function pinIn(key, who) {
  if (key === undefined || /^sha256:[0-9a-f]{64}$/i.test(key)) return key?.toLowerCase();
  throw new Error(`the key of ${who} must be "sha256:" and 64 hex digits`);
}

function checked(url) {
  if (url.protocol !== "https:" && !(url.protocol === "http:" && LOOPBACK.test(url.hostname))) {
    throw new Error(`${url.origin}: plain HTTP is allowed on loopback only`);
  }
  return url;
}
