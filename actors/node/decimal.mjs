// Values are decimal text, compared exactly. A Number would round past 2^53.

const DECIMAL = /^(-?[0-9]{1,200})(?:\.([0-9]{1,200}))?(?:[eE]([-+]?[0-9]{1,3}))?$/;

export function isDecimal(text) {
  return typeof text === "string" && DECIMAL.test(text);
}

/** 1, 0 or -1 as `a` is greater than, equal to or less than `b`. */
export function compareDecimals(a, b) {
  const [x, y] = [a, b].map(parseDecimal);
  const unit = Math.min(x.exponent, y.exponent);
  const [left, right] = [x, y].map(({ digits, exponent }) => digits * 10n ** BigInt(exponent - unit));
  return (left > right) - (left < right);
}

export function parseDecimal(text) {
  const [, whole, fraction = "", exponent = "0"] = DECIMAL.exec(text);
  return { digits: BigInt(whole + fraction), exponent: Number(exponent) - fraction.length };
}
