// Sealed values, as "Sealed runs" in docs/protocol.md describes them.

import * as crypto from "node:crypto";

import { parseDecimal } from "./decimal.mjs";
import { belongsTo, canSeal, identity } from "./keys.mjs";

const BASE64 = /^(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$/;
const ZERO = 1n << 127n;
// Node takes X25519 keys only in DER, which puts these bytes before the 32 of a key.
const PRIVATE_DER = Buffer.from("302e020100300506032b656e04220420", "hex");
const PUBLIC_DER = Buffer.from("302a300506032b656e032100", "hex");

/** An unsigned number of 128 bits that is ordered as the values are. */
export function numberOf(value) {
  const { digits, exponent } = parseDecimal(value);
  if (digits === 0n) return ZERO;
  const all = String(digits < 0n ? -digits : digits);
  const significant = all.replace(/0+$/, "");
  if (significant.length > 34) throw new Error("a sealed value may have at most 34 significant digits");
  const size = (BigInt(exponent + all.length - 1 + 8192) << 113n) | BigInt(significant.padEnd(34, "0"));
  return digits < 0n ? ZERO - size : ZERO + size;
}

/** Whether it has the form of a peer's `sealed`. That says nothing of who made it. */
export function isAnnouncement({ key, signature = "", certificate = "" }) {
  const size = (text) => (typeof text === "string" && BASE64.test(text) ? Buffer.byteLength(text, "base64") : NaN);
  return size(key) === 32 && size(signature) <= 150 && size(certificate) <= 2000;
}

/** One value in one run. The key is made with it, so no key ever tags two values. */
export class Seal {
  #private;
  #padding;
  #number;

  constructor(run, owner, number, secret = crypto.randomBytes(32), padding = crypto.randomBytes(32)) {
    Object.assign(this, { run, owner });
    this.#private = crypto.createPrivateKey({ key: Buffer.concat([PRIVATE_DER, secret]), format: "der", type: "pkcs8" });
    this.#padding = padding;
    this.#number = number;
    this.public = crypto.createPublicKey(this.#private).export({ format: "der", type: "spki" }).subarray(-32);
  }

  tags(x, y, theirKey) {
    const isX = x === this.owner;
    const keys = isX ? [this.public, theirKey] : [theirKey, this.public];
    const context = Buffer.concat([Buffer.from(`robustmax sealed 1\n${this.run}\n${x}\n${y}\n`), ...keys]);
    const publicKey = crypto.createPublicKey({ key: Buffer.concat([PUBLIC_DER, theirKey]), format: "der", type: "spki" });
    const shared = crypto.diffieHellman({ privateKey: this.#private, publicKey });
    const key = Buffer.from(crypto.hkdfSync("sha256", shared, "", context, 32));
    const tags = [];
    for (let length = 1; length <= 128; length++) {
      const prefix = this.#number >> BigInt(128 - length);
      const message = Buffer.from(length.toString(16).padStart(2, "0") + (prefix | 1n).toString(16).padStart(32, "0"), "hex");
      // Both are computed, so that the time taken says nothing of the bit.
      const [padding, real] = [tag(this.#padding, context, message), tag(key, message)];
      tags.push(((prefix & 1n) === 1n) === isX ? real : padding);
    }
    return { check: tag(key, Buffer.of(0)).toString("base64"), tags: Buffer.concat(tags.sort(Buffer.compare)).toString("base64") };
  }

  announce(tls) {
    const key = this.public.toString("base64");
    if (!tls) return { key };
    const signature = crypto.sign("sha256", statement(this.run, this.owner, this.public), tls.key);
    const certificate = new crypto.X509Certificate(tls.cert).raw;
    return { key, signature: signature.toString("base64"), certificate: certificate.toString("base64") };
  }

  /** This side of a match, or null if the opponent's key is not surely its own. */
  answer({ pair: [x, y], opponent }, tls, peers) {
    try {
      const theirKey = Buffer.from(opponent.key, "base64");
      if (x === y || ![x, y].includes(this.owner)) return null;
      if (tls && !this.#isSigned(x === this.owner ? y : x, theirKey, opponent, tls, peers)) return null;
      return this.tags(x, y, theirKey);
    } catch {
      return null;
    }
  }

  #isSigned(owner, key, { signature, certificate }, tls, peers) {
    const theirs = new crypto.X509Certificate(Buffer.from(certificate, "base64"));
    const authority = new crypto.X509Certificate(tls.ca);
    return (
      theirs.raw.equals(Buffer.from(certificate, "base64")) && // DER, and nothing after it
      theirs.checkIssued(authority) &&
      theirs.verify(authority.publicKey) &&
      Date.parse(theirs.validFrom) <= Date.now() &&
      Date.now() <= Date.parse(theirs.validTo) &&
      belongsTo(theirs, identity(owner), peers.get(owner)) &&
      canSeal(theirs.publicKey) &&
      crypto.verify("sha256", statement(this.run, owner, key), theirs.publicKey, Buffer.from(signature, "base64"))
    );
  }
}

function statement(run, owner, key) {
  return Buffer.concat([Buffer.from(`robustmax sealed key 1\n${run}\n${owner}\n`), key]);
}

function tag(key, ...parts) {
  return crypto.createHmac("sha256", key).update(Buffer.concat(parts)).digest().subarray(0, 16);
}
