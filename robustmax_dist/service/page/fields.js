// What the form's fields are called, and when each one fits.

export const LABELS = {
  batch_size: "Pairs in a request",
  c: "Exponent c",
  concurrency: "Calls at once",
  decimal: "Decimal mark",
  encoding: "File encoding",
  hosts: "Number of hosts",
  judge_columns: "Columns that the model sees",
  liars: "Number of liars",
  max_wait: "Longest wait, in seconds",
  minimize: "Find the worst",
  missing: "When a row is missing",
  narrow: "Shorten the list",
  placement: "Who lies",
  rate: "Calls a second",
  raw: "Keep cells as written",
  timeout: "Timeout, in seconds",
  transport: "Where the judge runs",
};

export const algorithmFits = (name, given) => ["knockout", "round-robin"].includes(name) || !(given("budget") || given("ties") === "split");

/** `given` reads a field: its text, or whether it is ticked. `offer` is the reply of /v1/choices. */
export function unfitting(given, offer) {
  const plain = !given("budget") && !given("rank") && !(given("top") > 1);
  const algorithm = plain ? given("algorithm") : "knockout";
  const isWorkbook = /\.xls[xm]$/i.test(given("file"));
  const fits = {
    algorithm: plain || given("budget"),
    top: !given("rank"),
    narrow: plain && given("ties") !== "split" && !["naive", "prune-and-rank"].includes(algorithm),
    c: algorithm === "prune-and-rank",
    risk: algorithm === "panel",
    max_queries: !given("budget"),
    criterion: offer.need_criterion.includes(given("judge")),
    judge_columns: offer.models.includes(given("judge")),
    both_orders: !given("games") && !given("task_column"),
    missing: given("task_column"),
    sheet: isWorkbook || given("reuse"),
    encoding: !isWorkbook,
    accept_changed_judge: given("reuse"),
  };
  return Object.keys(fits).filter((name) => !fits[name]);
}
