// Node looks names up on four shared threads, which a few dead name servers would occupy. So each
// name gets a short-lived process of its own, one at a time, and its answer is kept for a minute.

import { execFile } from "node:child_process";
import { promisify } from "node:util";

const KEPT_MS = 60_000;
const SCRIPT = `dns.promises.lookup(process.argv[1], { all: true }).then((found) => console.log(JSON.stringify(found)))`;
const known = new Map();

export function lookup(name, { all }, callback) {
  if (!known.has(name)) {
    const asked = promisify(execFile)(process.execPath, ["-e", SCRIPT, "--", name], { timeout: 30_000 });
    const forget = () => known.delete(name);
    asked.then(() => setTimeout(forget, KEPT_MS).unref(), forget);
    known.set(name, asked.then(({ stdout }) => JSON.parse(stdout)));
  }
  known.get(name).then((found) => (all ? callback(null, found) : callback(null, found[0].address, found[0].family)), callback);
}
