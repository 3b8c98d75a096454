// A party's own log of whom it was asked to meet. It holds no value and no outcome.

import { appendFileSync, closeSync, fstatSync, openSync, readSync } from "node:fs";

const OPENING = '{"format":1,"at":';

/** Returns the function that notes a request. Without a file, that does nothing. */
export function openLog(file) {
  if (!file) return () => {};
  const handle = openSync(file, "a+");
  const start = Buffer.alloc(OPENING.length);
  const isForeign = fstatSync(handle).size && start.toString("utf8", 0, readSync(handle, start, 0, start.length, 0)) !== OPENING;
  closeSync(handle);
  if (isForeign) throw new Error(`${file} exists and is not a peer's log; name another file`);
  return (run, request, opponents) => {
    const at = new Date().toISOString();
    try {
      appendFileSync(file, opponents.map((opponent) => `${JSON.stringify({ format: 1, at, run, request, opponent })}\n`).join(""));
    } catch (error) {
      console.error(`error: cannot write the log: ${error.message}`); // no reason to drop out of the run
    }
  };
}
