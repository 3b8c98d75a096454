// What the form's fields are called, and when each one fits.

export const LABELS = {
  accept_changed_judge: "Accept the changed judge",
  batch_size: "Pairs in a request",
  c: "Exponent c",
  concurrency: "Calls at once",
  decimal: "Decimal mark",
  eager: "Do not wait for the slow",
  encoding: "File encoding",
  failing: "When an entry keeps failing",
  hosts: "Number of hosts",
  judge_columns: "Columns that the model sees",
  liars: "Number of liars",
  load: "Queries due a second",
  max_wait: "Longest wait, in seconds",
  minimize: "Find the worst",
  missing: "When a row is missing",
  narrow: "Shorten the list",
  placement: "Who lies",
  rate: "Calls a second",
  raw: "Keep cells as written",
  timeout: "Timeout, in seconds",
  transport: "Where the judge runs",
  warmup: "Queries to warm up",
};

/** The service names an option as a program would. Here it has a label. */
export const inOurWords = (text) => text
  .replace(/^(entries|accept_changed_judge): /, "")
  .replace(/pass accept_changed_judge/, `tick “${LABELS.accept_changed_judge}”`)
  .replace(/Under --failing lose/, `If you reuse its answers and set “${LABELS.failing}” to lose under “More options”`);

const wantsMany = (given) => given("rank") || given("top") > 1;

/** For each list that depends on other fields: whether a choice of it fits. */
export const CHOICES = {
  algorithm(name, given) {
    if (wantsMany(given) && !given("budget")) return name === "knockout";
    return ["knockout", "round-robin"].includes(name) || !(given("budget") || given("reuse") || given("ties") === "split");
  },
  transport: (name, given, offer) => ["", "local"].includes(name) || !offer.local_only.includes(given("adversary")),
};

/** `given` reads a field: its text, or whether it is ticked. `offer` is the reply of /v1/choices. */
export function unfitting(given, offer) {
  const [algorithm, plain] = [given("algorithm"), !given("budget") && !wantsMany(given)];
  const findsMany = algorithm === "knockout" || given("budget");
  const isWorkbook = /\.xls[xm]$/i.test(given("file"));
  const fits = {
    top: findsMany && !given("rank"),
    rank: findsMany,
    narrow: plain && given("ties") !== "split" && !["naive", "prune-and-rank"].includes(algorithm),
    eager: algorithm === "knockout" && !given("budget") && !given("rank") && !given("top"),
    c: algorithm === "prune-and-rank",
    risk: algorithm === "panel",
    max_queries: !given("budget"),
    criterion: offer.need_criterion.includes(given("judge")),
    judge_columns: offer.models.includes(given("judge")),
    both_orders: !given("games") && !given("task_column"),
    missing: given("task_column"),
    baseline: given("budget") && !wantsMany(given),
    failing: plain && ["knockout", "round-robin"].includes(algorithm),
    judge_thoughts: offer.models.includes(given("judge")),
    sheet: isWorkbook || given("reuse"),
    encoding: !isWorkbook,
    accept_changed_judge: given("reuse"),
  };
  return Object.keys(fits).filter((name) => !fits[name]);
}
