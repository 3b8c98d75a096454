#!/usr/bin/env node
// A robustmax peer for Node 20, without dependencies. It follows docs/protocol.md.
//
//   node peer.mjs --roster roster.toml --id ID --value-file FILE

import { X509Certificate, createHmac, timingSafeEqual } from "node:crypto";
import http from "node:http";
import https from "node:https";
import path from "node:path";

import { compareDecimals, isDecimal } from "./decimal.mjs";
import { COORDINATOR, belongsTo, fingerprint, identity, loadKeys } from "./keys.mjs";
import { lookup } from "./lookup.mjs";
import { openLog } from "./meetings.mjs";
import { readOptions } from "./options.mjs";
import { readRoster } from "./roster.mjs";
import { Seal, isAnnouncement, numberOf } from "./sealing.mjs";

const ROUTE = /^\/v1\/runs\/([\w-]{1,64})(\/compare|\/show|\/tags)?$/;
const SEALED = "application/vnd.robustmax.sealed+json";
const REQUEST_LIMIT = 1 << 20;
const REPLY_LIMIT = 4096 + 512;
const MOST_PAIRS = 256;
const LONGEST_VALUE = 408;
const IDLE_RUN_MS = 3_600_000;
const OUTCOMES = { 1: "left", [-1]: "right", 0: "tie" };

class Refusal extends Error {
  constructor(status, reason) {
    super(reason);
    this.status = status;
  }
}

function insist(condition, status, reason) {
  if (!condition) throw new Refusal(status, reason);
}

async function readBody(message, limit) {
  insist(!message.headers["content-encoding"], 415, "bodies are never compressed");
  const chunks = [];
  let size = 0;
  for await (const chunk of message) {
    size += chunk.length;
    insist(size <= limit, 413, "oversized body");
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Keeps connections alive, and hangs up on one that speaks while it is idle. */
function guardedAgent(tls, peers) {
  function hangUp() {
    this.destroy();
  }
  class Guarded extends (tls ? https : http).Agent {
    keepSocketAlive(socket) {
      return super.keepSocketAlive(socket.on("data", hangUp));
    }
    reuseSocket(socket, request) {
      super.reuseSocket(socket.off("data", hangUp), request);
    }
  }
  const parties = new Map([...peers].map(([id, party]) => [identity(id), party]));
  const checkServerIdentity = (name, { raw }) =>
    belongsTo(new X509Certificate(raw), name, parties.get(name)) ? undefined : new Error("another party's certificate");
  // Node would skip that check for a session that it resumes.
  return new Guarded({ keepAlive: true, timeout: 15_000, lookup, ...tls, checkServerIdentity, maxCachedSessions: 0 });
}

class Peer {
  #runs = new Map();

  constructor(id, value, roster, tls, sealed, note) {
    // A sealed peer keeps no text of its value that it could show.
    Object.assign(this, { id, tls, note, ...roster }, sealed ? { number: numberOf(value) } : { value });
    this.sealed = sealed;
    this.agent = guardedAgent(tls, this.peers);
  }

  async handle(request, response) {
    let status = 200;
    let reply;
    try {
      reply = await this.#route(request);
    } catch (error) {
      status = error.status ?? 400;
      reply = { error: error instanceof Refusal ? error.message : "malformed request" };
      response.setHeader("Connection", "close");
    }
    response.writeHead(status, { "Content-Type": "application/json" });
    const padding = " ".repeat(reply.entries?.reduce((sum, { length }) => sum + LONGEST_VALUE - length, 0) ?? 0);
    response.end(JSON.stringify(reply) + padding); // so that its size says nothing of a value
  }

  async #route(request) {
    insist(!("origin" in request.headers), 403, "web pages may not call a peer");
    const [, run, action = ""] = ROUTE.exec(request.url.split("?")[0]) ?? [];
    const route = run && `${request.method} ${action}`.trim();
    const isOfOpenPeers = ["POST /compare", "POST /show"].includes(route);
    insist(!(this.sealed && isOfOpenPeers), 403, "this peer is sealed");
    insist(isOfOpenPeers || ["PUT", "DELETE"].includes(route) || (this.sealed && route === "POST /tags"), 404, "no such route");
    if (route !== "POST /show") this.#requireCaller(request, COORDINATOR, this.coordinator);
    if (route === "DELETE") {
      clearTimeout(this.#runs.get(run)?.expiry);
      this.#runs.delete(run);
      return {};
    }
    if (route !== "PUT") this.#openRun(run);
    insist(!isOfOpenPeers || /^application\/json\s*(;|$)/i.test(request.headers["content-type"]), 415, "unknown encoding");
    insist(!("content-encoding" in request.headers), 415, "bodies are never compressed");
    insist("content-length" in request.headers, 411, "Content-Length is required");
    insist(Number(request.headers["content-length"]) <= REQUEST_LIMIT, 413, "oversized body");
    const body = JSON.parse(await readBody(request, REQUEST_LIMIT));
    if (route === "PUT") return this.#open(run, body);
    if (route === "POST /tags") return this.#tags(run, body);
    return route === "POST /show" ? this.#show(run, body, request) : this.#compare(run, body);
  }

  #open(run, { key }) {
    insist(typeof key === "string" && /^[0-9a-f]{64}$/.test(key), 400, "malformed key");
    clearTimeout(this.#runs.get(run)?.expiry);
    const expiry = setTimeout(() => this.#runs.delete(run), IDLE_RUN_MS);
    const seal = this.sealed && (this.#runs.get(run)?.seal ?? new Seal(run, this.id, this.number));
    this.#runs.set(run, { key: Buffer.from(key, "hex"), expiry, seal, shownTo: this.#runs.get(run)?.shownTo ?? new Set() });
    if (!seal) return { protocol: 1, id: this.id, encodings: ["application/json"] };
    return { protocol: 1, id: this.id, encodings: [SEALED], sealed: seal.announce(this.tls) };
  }

  #tags(run, { matches }) {
    const { seal, expiry } = this.#openRun(run);
    expiry.refresh();
    insist(matches.length <= MOST_PAIRS, 400, "too many matches");
    this.#requireKnown(matches.map(({ pair }) => pair));
    insist(matches.every(({ opponent }) => isAnnouncement(opponent)), 400, "malformed opponent");
    const own = matches.filter(({ pair }) => pair.includes(this.id));
    this.note(run, "tags", own.map(({ pair: [x, y] }) => (x === this.id ? y : x)));
    return { tags: matches.map((match) => seal.answer(match, this.tls, this.peers)) };
  }

  async #compare(run, { pairs, seconds, permits = {} }) {
    this.#openRun(run).expiry.refresh();
    this.#requireKnown(pairs);
    insist(typeof seconds === "number" && seconds > 0 && seconds <= 86_400, 400, "malformed seconds");
    insist(Object.getPrototypeOf(permits) === Object.prototype, 400, "malformed permits");
    insist(Object.entries(permits).every(([id, text]) => this.peers.has(id) && typeof text === "string"), 400, "malformed permits");
    insist(pairs.every(([left]) => left === this.id), 403, "a peer speaks only for itself");
    insist(pairs.every(([, right]) => right !== this.id), 400, "nobody meets itself");
    this.note(run, "compare", pairs.map(([, opponent]) => opponent));
    const usage = { peer_requests: 0, peer_replies: 0 };
    const play = async ([, opponent]) => {
      const theirs = await this.#fetch(run, opponent, permits[opponent], seconds, usage);
      return isDecimal(theirs) ? OUTCOMES[compareDecimals(this.value, theirs)] : null;
    };
    const outcomes = await Promise.all(pairs.map((pair) => play(pair).catch(() => null)));
    return { outcomes, usage };
  }

  #show(run, { pairs, permit = "" }, request) {
    const { key, shownTo } = this.#openRun(run);
    this.#requireKnown(pairs);
    insist(typeof permit === "string" && pairs.length <= MOST_PAIRS, 400, "a malformed permit, or too many pairs");
    const asker = pairs[0][0];
    this.#requireCaller(request, identity(asker), this.peers.get(asker));
    const own = pairs.every(([left, right]) => left === asker && right === this.id);
    insist(own, 403, "a peer speaks only for itself");
    const due = createHmac("sha256", key).update(`${run}\n${asker}\n${this.id}`).digest("hex");
    const given = Buffer.from(permit);
    const valid = given.length === due.length && timingSafeEqual(given, Buffer.from(due));
    insist(valid, 403, "the permit is not for this run and this pair");
    if (!shownTo.has(asker)) this.note(run, "show", [asker]); // once, or it could fill the log
    shownTo.add(asker);
    return { entries: pairs.map(() => this.value) };
  }

  async #fetch(run, opponent, permit, seconds, usage) {
    const body = Buffer.from(JSON.stringify({ pairs: [[this.id, opponent]], permit }));
    usage.peer_requests += 1;
    const url = new URL(`/v1/runs/${run}/show`, this.peers.get(opponent).url);
    const options = {
      method: "POST",
      agent: this.agent,
      servername: identity(opponent),
      headers: { "Content-Type": "application/json", "Content-Length": body.length },
      signal: AbortSignal.timeout(Math.ceil(1000 * seconds)),
    };
    const response = await new Promise((resolve, reject) => {
      // After a 101, Node says nothing but "close".
      (this.tls ? https : http).request(url, options, resolve).on("error", reject).on("close", reject).end(body);
    });
    const reply = await readBody(response, REPLY_LIMIT).finally(() => response.destroy());
    if (response.statusCode !== 200) return null;
    usage.peer_replies += 1;
    const { entries } = JSON.parse(reply);
    return Array.isArray(entries) && entries.length === 1 ? entries[0] : null;
  }

  #openRun(run) {
    insist(this.#runs.has(run), 409, "the run is not open");
    return this.#runs.get(run);
  }

  #requireKnown(pairs) {
    const known = (pair) => Array.isArray(pair) && pair.length === 2 && pair.every((id) => this.peers.has(id));
    insist(pairs.length && pairs.every(known), 400, "an unknown element is named");
  }

  #requireCaller(request, name, party) {
    insist(!this.tls || belongsTo(request.socket.getPeerX509Certificate(), name, party), 403, "wrong certificate for this request");
  }
}

/** One name without a pin is enough to play as. */
function warnOfMissingPins(file, { peers, coordinator }, id, tls) {
  if (tls && !coordinator.pin) console.error(`warning: ${file} has no coordinator_key, so whoever holds the authority's key can act as the coordinator`);
  const unpinned = [...peers.keys()].filter((other) => other !== id && !peers.get(other).pin);
  const more = unpinned.length > 3 ? ` and ${unpinned.length - 3} more` : "";
  const reader = tls ? "whoever holds the authority's key" : "over http, any local process";
  if (unpinned.length) console.error(`warning: ${file} pins no key for ${unpinned.slice(0, 3).join(", ")}${more}, so ${reader} can read this value`);
}

function fail(error) {
  console.error(`error: ${error.message}`);
  process.exit(2);
}

function main() {
  const values = readOptions(process.argv.slice(2));
  const { id, value } = values;
  const roster = readRoster(values.roster);
  const { url, pin } = roster.peers.get(id) ?? {};
  if (!url) throw new Error(`the roster has no peer with the id ${JSON.stringify(id)}`);

  const keys = values.keys ?? path.join(path.dirname(values.roster), "keys");
  const tls = url.protocol === "https:" ? loadKeys(keys, id, values.sealed) : undefined;
  const own = pin && fingerprint(new X509Certificate(tls.cert));
  if (own !== pin) throw new Error(`${values.roster} pins another key than that in ${keys}, which is ${own}`);
  if (values.sealed) warnOfMissingPins(values.roster, roster, id, tls);
  const peer = new Peer(id, value, roster, tls, values.sealed, openLog(values.log));
  const handle = (request, response) => peer.handle(request, response);
  const patience = { requestTimeout: 60_000, connectionsCheckingInterval: 1000 };
  const server = tls
    ? https.createServer({ ...patience, ...tls, requestCert: true }, handle)
    : http.createServer(patience, handle);
  server.keepAliveTimeout = 75_000;
  server.on("error", fail);
  server.listen(url.port || (tls ? 443 : 80), url.hostname.replace(/[[\]]/g, ""), () =>
    console.error(`${id} is listening at ${url.origin}`),
  );
}

try {
  main();
} catch (error) {
  fail(error);
}
