// Watching one run, and going on from it.

import { $, TONES, api, count, counted, make, printable, spelt, title, unfinished } from "./dom.js";
import { reuse } from "./form.js";
import { showResult } from "./result.js";

const MOST_BARS = 14;
let events;
let current;
let onChange;

async function watch() {
  events?.close();
  const id = location.hash.slice(1);
  showRun(null, new Map());
  $("#watch").hidden = !id;
  if (!id) return;
  $("#watch h2").focus();
  try {
    await api(`runs/${encodeURIComponent(id)}`);
  } catch (error) {
    $("#state").textContent = error.status === 404 ? `There is no run ${spelt(id)}. It may have been deleted.` : error.message;
    $("#state").className = "bad";
    return;
  }
  if (id !== location.hash.slice(1)) return;
  const field = new Map();
  events?.close();
  events = new EventSource(`v1/runs/${id}/events`);
  events.onmessage = ({ data }) => {
    const run = JSON.parse(data);
    if (!unfinished(run)) events.close();
    if (!field.size || !unfinished(run)) onChange();
    showRun(run, field);
  };
}

function showRun(run, field) {
  current = run;
  const { progress, result } = run ?? {};
  if (progress ?? result) field.set("start", (progress ?? result).n);
  if (progress?.round > 1) field.set(`round ${count(progress.round - 1)}`, progress.listed);
  if (result) field.set(`round ${count(result.cost.rounds)}`, result.shortlist.length);
  const onABudget = (run?.request.budget ?? null) !== null;
  const dropsNobody = run?.request.rank || onABudget || run?.request.algorithm === "round-robin";
  showField(dropsNobody ? [] : [...field]);
  showResult(result);

  const ended = Boolean(run) && !unfinished(run);
  const doubtful = result && (!result.complete || result.truth?.kept === false || result.warnings?.length);
  $("#watched").textContent = run ? title(run) : "A run";
  Object.assign($("#state"), { className: doubtful ? "warn" : (TONES[run?.status] ?? ""), textContent: run ? stateOf(run) : "" });
  $("#pulse").textContent = run ? pulseOf(run) : "";
  $("#trouble").textContent = printable(run?.error ?? progress?.error ?? result?.first_error ?? "");
  $("#warnings").replaceChildren(...(result?.warnings ?? []).map(warning), ...failures(result));
  for (const [link, path] of Object.entries({ report: "report", export: "export", trace: "export?format=trace" })) {
    Object.assign($(`#${link}`), { hidden: !result, href: `v1/runs/${run?.id}/${path}` });
  }
  Object.assign($("#board"), { hidden: !result?.leaderboard?.length && !(onABudget && (progress || ended)), href: `v1/runs/${run?.id}/export?format=leaderboard` });
  $("#cancel").hidden = !run || ended;
  const wantsCalls = Boolean(result?.budget && (!result.complete || result.sureness.more_calls === "would-help"));
  const wantsQueries = result?.stopped === "max-queries";
  $("#resume").hidden = !ended || Boolean(result && !wantsCalls && (result.complete || (result.unproven && !result.stopped)));
  Object.assign($("#budget"), { required: wantsQueries, min: (result?.cost.queries ?? 0) + 1, value: "" });
  $("#budget").parentNode.hidden = !wantsQueries;
  Object.assign($("#calls"), { disabled: !wantsCalls, value: wantsCalls ? result.budget.spent + Math.max(result.budget.calls, result.n) : "" });
  $("#calls").parentNode.hidden = !wantsCalls;
  $("#accept").parentNode.hidden = !run?.error?.includes("accept_changed_judge");
  $("#patience").parentNode.hidden = !run?.error?.includes("max_wait");
  $("#again").hidden = !ended || run.request.kind !== "select";
  Object.assign($("#delete"), { hidden: !ended, textContent: "Delete run", value: "" });
}

function stateOf({ status, progress, result, request }) {
  if (progress?.budget) return `running: ${count(progress.budget.spent)} of ${counted(progress.budget.calls, "call")}`;
  if (progress && request.algorithm === "round-robin" && !request.reuse) return `running: ${count(progress.queries)} of ${counted((progress.n * (progress.n - 1)) / 2, "pair")}`;
  if (progress) return `running: round ${count(progress.round)}, ${counted(progress.queries, "query", "queries")}`;
  if (!result) return status;
  const subject = result.ranking ? "the true order was" : result.top > 1 ? `the best ${result.top} were` : "the honest maximum was";
  const truth = result.truth ? `; ${subject} ${result.truth.kept ? "kept" : "not kept"}` : "";
  const why = result.stopped ? "its budget is spent" : (result.unproven ?? (result.shortlist.length ? "too many pairs got no answer" : "nobody is left"));
  const spent = result.budget ? `${count(result.budget.spent)} of ${counted(result.budget.calls, "call")}` : counted(result.cost.queries, "query", "queries");
  return `${result.complete ? "done" : `incomplete, as ${why}`}: ${spent}${truth}`;
}

function pulseOf({ progress, result }) {
  const wait = progress?.wait_ms ?? result?.query_wait_ms?.p50;
  return [
    wait && `a query waits ${wait.toLocaleString("en", { maximumSignificantDigits: 3 })} ms`,
    progress?.failures && counted(progress.failures, "failure"),
    progress?.waiting && `waiting ${Math.ceil(progress.waiting)} s, as the judge asks`,
    progress?.waiting_for && printable(progress.waiting_for),
    result?.cost.reused && `${counted(result.cost.reused, "answer")} reused`,
  ].filter(Boolean).join(" · ");
}

function failures(result) {
  const some = Object.entries(result?.failing ?? {}).slice(0, 5).map(([id, calls]) => `${count(calls)} of ${spelt(id)}`);
  const words = `Warning: many calls gave no verdict: ${some.join(", ")}. Those are nobody's loss, so an entry that makes the judge fail on its weak tasks stands too high.`;
  return some.length ? [make("p", { className: "warn" }, words)] : [];
}

/** Of warnings that share a remedy, only the last has its button. */
function warning({ message, remedy, most_judge_calls: calls }, at, all) {
  const line = make("p", {}, make("span", { className: "warn" }, `Warning: ${message}. `));
  const changes = Object.entries(remedy).filter(([, value]) => value !== null).map(([name, value]) => ({ true: name, false: `no ${name}` })[value] ?? `${name} ${value}`);
  if (!changes.length || all.slice(at + 1).some((later) => JSON.stringify(later.remedy) === JSON.stringify(remedy))) return line;
  line.append(make("button", { type: "button", className: "quiet", onclick: () => reuse(current, remedy) }, `Try ${changes.join(" and ")}`));
  if (calls !== undefined) line.append(` That takes at most ${counted(calls, "more judge call")}, if none fails.`);
  return line;
}

function showField(points) {
  const stride = Math.ceil(points.length / MOST_BARS);
  const shown = points.filter((_, index) => index % stride === 0 || index === points.length - 1);
  $("#field").hidden = points.length === 0;
  $("#field tbody").replaceChildren(
    ...shown.map(([label, listed]) => {
      const bar = make("span");
      bar.style.width = `${(100 * Math.log1p(listed)) / Math.log1p(points[0][1])}%`;
      const cells = [make("td", {}, bar), make("td", {}, count(listed))];
      return make("tr", {}, make("th", { scope: "row" }, label), ...cells);
    }),
  );
}

function acting(action) {
  return async (event) => {
    event.preventDefault();
    try {
      await action();
    } catch (error) {
      $("#trouble").textContent = error.message;
    }
  };
}

async function resume() {
  const number = (input) => (input.value && !input.parentNode.hidden ? Number(input.value) : undefined);
  const changes = { budget: number($("#calls")), max_queries: number($("#budget")), max_wait: number($("#patience")), accept_changed_judge: $("#accept").checked };
  await api(`runs/${current.id}/resume`, "POST", changes);
  $("#accept").checked = false;
  await watch();
}

async function remove() {
  if (!$("#delete").value) return Object.assign($("#delete"), { textContent: "Really delete its answers?", value: "sure" });
  await api(`runs/${current.id}`, "DELETE");
  location.hash = "";
  return onChange();
}

/** `changed` is called when the list of runs is out of date. */
export function setUpWatching(changed) {
  onChange = changed;
  $("#cancel").addEventListener("click", acting(() => api(`runs/${current.id}/cancel`, "POST")));
  $("#resume").addEventListener("submit", acting(resume));
  $("#again").addEventListener("click", () => reuse(current));
  $("#delete").addEventListener("click", acting(remove));
  addEventListener("hashchange", watch);
  watch();
}
