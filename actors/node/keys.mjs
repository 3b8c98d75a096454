// A party's key files, and what a certificate says of its holder.

import { X509Certificate, createHash, createPrivateKey } from "node:crypto";
import { readFileSync } from "node:fs";
import path from "node:path";

export const COORDINATOR = "coordinator.robustmax.invalid";
const CURVES = ["prime256v1", "secp384r1", "secp521r1"];
const KINDS = { rsa: "RSA", ed25519: "Ed25519", ed448: "Ed448" };
const refused = new Set();

export function identity(id) {
  return `${createHash("sha256").update(id).digest("hex").slice(0, 32)}.peer.robustmax.invalid`;
}

export function fingerprint(certificate) {
  const key = certificate.publicKey.export({ format: "der", type: "spki" });
  return `sha256:${createHash("sha256").update(key).digest("hex")}`;
}

/** Whether this is its one DNS name, and its key is the pinned one, if there is a pin. */
export function belongsTo(certificate, name, party) {
  // It may also name addresses. Node escapes any comma within a name.
  const names = (certificate.subjectAltName ?? "").split(", ").filter((entry) => entry.startsWith("DNS:"));
  return names.length === 1 && names[0] === `DNS:${name}` && (!party.pin || bearsPinnedKey(certificate, party));
}

/** Says so once for each party, or it could fill the log. */
function bearsPinnedKey(certificate, party) {
  const key = fingerprint(certificate);
  if (key !== party.pin && !refused.has(party)) {
    refused.add(party);
    console.error(`warning: refused ${party.name}: its key is ${key}, but the roster pins ${party.pin}`);
  }
  return key === party.pin;
}

export function canSeal(key) {
  return CURVES.includes(key.asymmetricKeyDetails.namedCurve);
}

export function loadKeys(folder, id, sealed) {
  const escape = (letter) => `%${letter.charCodeAt(0).toString(16).toUpperCase()}`;
  const stem = path.join(folder, "peers", encodeURIComponent(id).replace(/[!'()*]/g, escape));
  const tls = {
    ca: usable(path.join(folder, "authority.crt"), false),
    cert: usable(`${stem}.crt`, sealed),
    key: readFileSync(`${stem}.key`),
    minVersion: "TLSv1.3",
  };
  if (tls.key.includes("ENCRYPTED")) throw new Error(`${stem}.key is encrypted; a peer needs it without a passphrase`);
  if (!new X509Certificate(tls.cert).checkPrivateKey(createPrivateKey(tls.key))) {
    throw new Error(`${stem}.crt certifies another key than ${stem}.key`);
  }
  return tls;
}

function usable(file, toSeal) {
  const content = readFileSync(file);
  const key = new X509Certificate(content).publicKey;
  const { namedCurve, modulusLength = Infinity } = key.asymmetricKeyDetails;
  const servesTls = key.asymmetricKeyType in KINDS && modulusLength >= 2048;
  if (canSeal(key) || (servesTls && !toSeal)) return content;
  const kind = namedCurve ?? KINDS[key.asymmetricKeyType] ?? key.asymmetricKeyType;
  const why = servesTls ? "a sealed peer cannot sign with" : "TLS 1.3 cannot use here";
  throw new Error(`the key in ${file} is ${kind}, which ${why}; it must be on P-256, P-384 or P-521`);
}
