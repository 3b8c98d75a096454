// The list of runs, and their comparison.

import { $, TONES, api, count, make, names, title } from "./dom.js";
import { setUpForm } from "./form.js";
import { firstPlace } from "./result.js";
import { setUpWatching } from "./watch.js";

const rows = new Map();

async function refreshRuns() {
  try {
    const { runs } = await api("runs");
    $("#offline").textContent = "";
    $("#no-runs").hidden = runs.length > 0;
    $("#runs").hidden = runs.length === 0;
    for (const id of rows.keys()) {
      if (runs.some((run) => run.id === id)) continue;
      rows.get(id).remove();
      rows.delete(id);
      compare();
    }
    runs.reverse().forEach(updateRow);
  } catch {
    $("#offline").textContent = "The service does not answer. Trying again…";
  }
}

// Rows are updated in place, so that the keyboard's focus and the ticks stay where they are.
function updateRow(run) {
  if (!rows.has(run.id)) {
    const tick = make("input", { type: "checkbox", value: run.id, ariaLabel: `Compare ${title(run)}` });
    const started = make("td", { className: "roomy muted" }, new Date(run.created).toLocaleString());
    const cells = [tick, make("a", { href: `#${run.id}` }, title(run)), make("span")];
    rows.set(run.id, make("tr", {}, ...cells.map((cell) => make("td", {}, cell)), started));
    $("#runs tbody").prepend(rows.get(run.id));
  }
  const row = rows.get(run.id);
  if (row.querySelector("a").textContent !== title(run)) row.querySelector("a").textContent = title(run);
  row.ariaCurrent = String(location.hash === `#${run.id}`);
  row.querySelector("input").disabled = run.status !== "done";
  const status = run.complete === false ? "incomplete" : run.status;
  Object.assign(row.querySelector("span"), { className: `tag ${TONES[status]}`, textContent: status });
}

const MEASURES = {
  Outcome: firstPlace,
  "Maximum kept": ({ truth }) => (truth ? (truth.kept ? "yes" : "no") : ""),
  Complete: ({ complete }) => (complete ? "yes" : "no"),
  Queries: ({ cost }) => count(cost.queries),
  "Times the floor": ({ cost, floor, truth }) => (truth && floor ? (cost.queries / floor).toFixed(2) : ""),
  "Judge calls": ({ cost }) => (cost.judge_calls ? count(cost.judge_calls) : ""),
  Rounds: ({ cost }) => count(cost.rounds),
  Messages: ({ cost }) => count(cost.messages),
  "A query's wait, p50 and p99": ({ query_wait_ms: ms }) => (ms ? `${ms.p50.toFixed(1)}, ${ms.p99.toFixed(1)} ms` : ""),
  "Queries a second": ({ cost, seconds }) => count(Math.round(cost.queries / seconds)),
  Seconds: ({ seconds }) => seconds.toFixed(2),
  Shortlist: ({ shortlist }) => names(shortlist),
};

async function compare() {
  const ticked = () => [...document.querySelectorAll("#runs :checked")].map((tick) => tick.value);
  const ids = ticked();
  const runs = await Promise.all(ids.map((id) => api(`runs/${id}`)));
  if (String(ids) !== String(ticked())) return; // a later tick has overtaken this one
  const line = (label, cell) =>
    make("tr", {}, make("th", { scope: "row" }, label), ...runs.map((run) => make("td", {}, cell(run))));
  const measures = Object.entries(MEASURES).filter(([, measure]) => runs.some((run) => measure(run.result)));
  $("#comparison").hidden = runs.length === 0;
  $("#comparison table").replaceChildren(
    line("Run", (run) => make("a", { href: `v1/runs/${run.id}/report` }, title(run))),
    ...measures.map(([label, measure]) => line(label, (run) => measure(run.result))),
  );
}

$("#runs").addEventListener("change", compare);
setInterval(refreshRuns, 2000);
setUpWatching(refreshRuns);
await Promise.all([setUpForm(), refreshRuns()]);
