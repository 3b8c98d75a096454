// Whatever comes from the service reaches the page through textContent only.

const $ = (selector) => document.querySelector(selector);
const form = $("#order");
const TONES = { done: "good", failed: "bad", cancelled: "warn", queued: "muted", running: "" };
const FORMATS = { ndjson: "jsonl" };
const MOST_BARS = 14;
const MOST_NAMES = 21;

const count = (number) => number.toLocaleString("en");
const unfinished = (run) => run.status === "queued" || run.status === "running";

function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

async function api(path, options) {
  const response = await fetch(new URL(`v1/${path}`, location.origin + location.pathname), options);
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.error), { field: body.field });
  return body;
}

function title({ request }) {
  const subject = {
    simulate: () => `n=${count(request.n)}, ${request.adversary}, ${request.transport}`,
    select: () => `judged by ${request.judge}`,
    roster: () => `roster ${request.roster}`,
  }[request.kind]();
  return `${request.algorithm}, k=${request.k}, ${subject}`;
}

function names(ids) {
  const more = ids.length > MOST_NAMES ? ` and ${count(ids.length - MOST_NAMES)} more` : "";
  return ids.slice(0, MOST_NAMES).join(", ") + more;
}

// Ordering a run

function showKind() {
  for (const fieldset of form.querySelectorAll("[data-kind]")) {
    fieldset.hidden = fieldset.disabled = fieldset.dataset.kind !== form.elements.kind.value;
  }
}

async function fillChoices() {
  for (const [name, choices] of Object.entries(await api("choices"))) {
    const select = form.elements[name];
    select?.append(...choices.map((choice) => new Option(choice)));
    if (select?.dataset.default) select.value = select.dataset.default;
    if (!choices.length) $(`[data-without="${name}"]`).hidden = false;
  }
}

function upload(file) {
  const suffix = file.name.split(".").pop().toLowerCase();
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onerror = () => reject(reader.error);
    reader.onload = () =>
      resolve({ format: FORMATS[suffix] ?? suffix, base64: reader.result.split("base64,")[1] ?? "" });
    reader.readAsDataURL(file);
  });
}

async function readOrder() {
  const order = {};
  for (const [name, value] of new FormData(form)) {
    const { type } = form.elements[name];
    if (type === "file") order[name] = await upload(value);
    else if (type === "checkbox") order[name] = true;
    else if (value !== "") order[name] = type === "number" ? Number(value) : value;
  }
  return order;
}

async function submit(event) {
  event.preventDefault();
  $("#refusal").textContent = "";
  form.querySelector("[aria-invalid]")?.removeAttribute("aria-invalid");
  if (form.ariaBusy === "true") return; // a second click must not buy a second run
  form.ariaBusy = "true";
  try {
    const run = await api("runs", { method: "POST", body: JSON.stringify(await readOrder()) });
    location.hash = run.id;
  } catch (error) {
    $("#refusal").textContent = error.message;
    form.elements[error.field]?.setAttribute?.("aria-invalid", "true");
  } finally {
    form.ariaBusy = "false";
  }
}

// Watching one

let events;

function watch() {
  events?.close();
  const id = location.hash.slice(1);
  if (!/^\w+$/.test(id)) return;
  const field = new Map();
  $("#watch h2").focus();
  events = new EventSource(`v1/runs/${id}/events`);
  events.onmessage = ({ data }) => {
    const run = JSON.parse(data);
    if (!unfinished(run)) events.close();
    if (!field.size || !unfinished(run)) refreshRuns();
    showRun(run, field);
  };
}

function showRun(run, field) {
  const { progress, result } = run;
  if (progress ?? result) field.set("start", (progress ?? result).n);
  if (progress?.round > 1) field.set(`round ${count(progress.round - 1)}`, progress.listed);
  if (result) field.set(`round ${count(result.cost.rounds)}`, result.shortlist.length);
  showField([...field]);

  $("#watched").textContent = title(run);
  $("#state").className = TONES[run.status];
  $("#state").textContent = stateOf(run);
  $("#outcome").textContent = result ? `Shortlist: ${names(result.shortlist)}` : (run.error ?? "");
  Object.assign($("#report"), { hidden: !result, href: `v1/runs/${run.id}/report` });
  Object.assign($("#export"), { hidden: !result, href: `v1/runs/${run.id}/export` });
  $("#cancel").hidden = !unfinished(run);
  if (result && (!result.complete || result.truth?.kept === false)) $("#state").className = "warn";
}

function stateOf({ status, progress, result }) {
  if (progress) return `running: round ${count(progress.round)}, ${count(progress.queries)} queries`;
  if (!result) return status;
  const truth = result.truth ? `; the honest maximum was ${result.truth.kept ? "kept" : "dropped"}` : "";
  return `done${result.complete ? "" : " but incomplete"}: ${count(result.cost.queries)} queries${truth}`;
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

// Listing and comparing

const rows = new Map();

async function refreshRuns() {
  try {
    const { runs } = await api("runs");
    $("#offline").textContent = "";
    $("#no-runs").hidden = runs.length > 0;
    $("#runs").hidden = runs.length === 0;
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
  row.ariaCurrent = String(location.hash === `#${run.id}`);
  row.querySelector("input").disabled = run.status !== "done";
  Object.assign(row.querySelector("span"), { className: `tag ${TONES[run.status]}`, textContent: run.status });
}

const MEASURES = {
  "Maximum kept": ({ truth }) => (truth ? (truth.kept ? "yes" : "no") : "unknown"),
  Complete: ({ complete }) => (complete ? "yes" : "no"),
  Queries: ({ cost }) => count(cost.queries),
  "Times the floor": ({ cost, floor }) => (floor ? (cost.queries / floor).toFixed(2) : ""),
  Rounds: ({ cost }) => count(cost.rounds),
  Messages: ({ cost }) => count(cost.messages),
  "Latency p50, p99": ({ latency_ms: ms }) => `${ms.p50.toFixed(1)}, ${ms.p99.toFixed(1)} ms`,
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
  $("#comparison").hidden = runs.length === 0;
  $("#comparison table").replaceChildren(
    line("Run", (run) => make("a", { href: `v1/runs/${run.id}/report` }, title(run))),
    ...Object.entries(MEASURES).map(([label, measure]) => line(label, (run) => measure(run.result))),
  );
}

form.addEventListener("change", showKind);
form.addEventListener("submit", submit);
$("#runs").addEventListener("change", compare);
$("#cancel").addEventListener("click", () => api(`runs/${location.hash.slice(1)}/cancel`, { method: "POST" }));
addEventListener("hashchange", watch);
setInterval(refreshRuns, 2000);
showKind();
watch();
await Promise.all([fillChoices(), refreshRuns()]);
