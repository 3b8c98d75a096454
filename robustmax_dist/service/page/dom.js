// Whatever comes from the service reaches the page as text, never as markup.

const MOST_NAMES = 21;
// The same as model/text.py: what would hide or reorder text is spelt out, one to one.
const UNSAFE = String.raw`[\x00-\x1f\x7f-\x9f\xad\u200b\u200e\u200f\u2028-\u202e\u2060\u2066-\u2069\ud800-\udfff\ufeff]`;
const IN_PROSE = new RegExp(UNSAFE, "gu");
const IN_A_NAME = new RegExp(String.raw`${UNSAFE}|\xa0|\\(?=[\\nrtxuU\xa0]|${UNSAFE})`, "gu");
const SHORT = { "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t" };

function escape(letter) {
  const code = letter.charCodeAt(0).toString(16);
  return SHORT[letter] ?? (code.length > 2 ? `\\u${code.padStart(4, "0")}` : `\\x${code.padStart(2, "0")}`);
}

export const $ = (selector) => document.querySelector(selector);
export const printable = (text) => text.replace(IN_PROSE, escape);
export const spelt = (name) => name.replace(IN_A_NAME, escape);
export const count = (number) => number.toLocaleString("en");
export const counted = (number, one, many = `${one}s`) => `${count(number)} ${number === 1 ? one : many}`;
export const unfinished = (run) => run.status === "queued" || run.status === "running";
export const TONES = { done: "good", failed: "bad", cancelled: "warn", incomplete: "warn", queued: "muted", running: "" };

export function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export async function api(path, method = "GET", body = undefined) {
  const url = new URL(`v1/${path}`, location.origin + location.pathname);
  const response = await fetch(url, { method, body: JSON.stringify(body) });
  const reply = response.status === 204 ? null : await response.json();
  if (!response.ok) throw Object.assign(new Error(printable(reply.error)), { field: reply.field, status: response.status });
  return reply;
}

export function title({ request }) {
  if (request.name) return spelt(request.name);
  const goal = request.rank ? "rank" : request.top > 1 ? `top ${request.top}` : (request.algorithm ?? "knockout");
  const how = `${goal}, k=${request.k}${(request.budget ?? null) === null ? "" : `, budget ${request.budget}`}`;
  if (request.kind === "roster") return `${how}, roster ${spelt(request.roster)}`;
  if (request.kind === "select") return `${spelt(request.title ?? "entries")}: ${how}, judged by ${spelt(request.judge)}`;
  return [how, `n=${count(request.n)}`, request.adversary, request.transport].filter(Boolean).join(", ");
}

export function names(ids, most = MOST_NAMES) {
  const more = ids.length > most ? ` and ${count(ids.length - most)} more` : "";
  return ids.slice(0, most).map(spelt).join(", ") + more;
}
