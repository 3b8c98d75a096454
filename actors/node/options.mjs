// The command line, and the value that it names.

import { readFileSync } from "node:fs";
import { parseArgs } from "node:util";

import { isDecimal } from "./decimal.mjs";

const USAGE = "usage: --roster FILE --id ID (--value V | --value-file FILE) [--keys DIR] [--log FILE] [--sealed]";
const TEXTS = ["roster", "id", "value", "value-file", "keys", "log"];

export function readOptions(words) {
  const options = Object.fromEntries(TEXTS.map((name) => [name, { type: "string" }]));
  const { values } = parseArgs({ args: withNegativeValue(words), options: { ...options, sealed: { type: "boolean" } } });
  const file = values["value-file"];
  if (!values.roster || values.id === undefined || (file === undefined) === (values.value === undefined)) throw new Error(USAGE);
  const value = (values.value ?? textOf(file)).trim().replace(/^\+/, "");
  if (!isDecimal(value)) throw new Error(`${file ?? "--value"} must hold a decimal number, such as 42, -17.05 or 1.5e6`);
  return { ...values, value };
}

/** Node would take the -5 of `--value -5` for an option. */
function withNegativeValue(words) {
  const at = words.indexOf("--value");
  return at >= 0 && /^-\d/.test(words[at + 1] ?? "") ? words.toSpliced(at, 2, `--value=${words[at + 1]}`) : words;
}

/** PowerShell writes UTF-16. */
export function textOf(file) {
  const bytes = readFileSync(file);
  return new TextDecoder(bytes[0] === 0xff && bytes[1] === 0xfe ? "utf-16le" : "utf-8").decode(bytes);
}
