// A run's result: who is first, and the table.

import { $, count, make, names, spelt } from "./dom.js";
import { cells, headings, showClaims } from "./leaderboard.js";

const MOST_ROWS = 200;

/** The headings of its figures, and for each row an id and the figures. */
function tableOf(result) {
  const { leaderboard, order, ranking, shortlist, losses, best_records: guess = [] } = result;
  if (leaderboard?.length) return [headings(result), leaderboard.map((row) => [row.entry, cells(row)])];
  if (ranking || !shortlist.length) return [[], (order?.length ? order : (ranking ?? guess)).map((id) => [id, []])];
  return [["Lost"], shortlist.map((id, at) => [id, [count(losses[at])]])];
}

/** Older results hold no places, and nor does one with a very long list. */
function placeOf({ places, leaderboard, ranking, shortlist, losses, unreachable }, at) {
  if (places?.length) return places[at];
  if (leaderboard?.length || ranking || !shortlist.length) return at + 1;
  return at < shortlist.length - unreachable.length ? losses.indexOf(losses[at]) + 1 : undefined;
}

function marksOf({ leaderboard, shortlist, unreachable, disputed = [], unsettled = [], truth }) {
  return [
    ["listed", "good", leaderboard?.length ? shortlist : []],
    ["unreachable", "warn", unreachable],
    ["disputed", "warn", disputed.flat()],
    ["unsettled", "warn", unsettled.flat()],
    ["liar", "bad", truth?.corrupted ?? []],
    ["true maximum", "good", truth ? [truth.maximum] : []],
  ].map(([mark, tone, ids]) => ({ mark, tone, ids: new Set(ids) }));
}

function firstPlace(result, rows) {
  const leaders = rows.filter((_, at) => placeOf(result, at) === 1).map(([id]) => id);
  if (!leaders.length) return "There is no winner";
  return `${standingOf(leaders, result)}: ${names(leaders, 7)}`;
}

function standingOf(leaders, { complete, risk, budget, sureness, disputed = [], unsettled = [] }) {
  const isGuessed = [...disputed, ...unsettled].flat().some((id) => leaders.includes(id));
  if (!complete || risk === null || isGuessed) return "In the lead, unproven";
  if (budget && sureness.leader_is_best < 0.5) return "In the lead, but not clearly";
  return leaders.length > 1 ? "Shared first place" : "First place";
}

export function showResult(result) {
  $("#standings").hidden = !result;
  $("#outcome").textContent = "";
  if (!result) return;
  const [[labels, rows], marks] = [tableOf(result), marksOf(result)];
  const number = (tag) => (text) => make(tag, { className: "number" }, text);
  const line = ([id, figures], at) => {
    const place = placeOf(result, at);
    const tags = marks.filter(({ ids }) => ids.has(id)).map(({ mark, tone }) => make("span", { className: `tag ${tone}` }, mark));
    const name = make("td", {}, make("span", { className: "name" }, spelt(id)));
    return make("tr", {}, number("td")(place ? count(place) : ""), name, ...figures.map(number("td")), make("td", {}, ...tags));
  };
  const noun = make("th", {}, result.truth ? "Element" : "Entry");
  $("#outcome").textContent = firstPlace(result, rows);
  $("#standings table").className = result.leaderboard?.length ? "rated" : "";
  $("#standings thead").replaceChildren(make("tr", {}, number("th")("Place"), noun, ...labels.map(number("th")), make("th", { ariaLabel: "Note" })));
  $("#standings tbody").replaceChildren(...rows.slice(0, MOST_ROWS).map(line));
  $("#hidden-rows").textContent = rows.length > MOST_ROWS ? `The first ${MOST_ROWS} of ${count(rows.length)} are shown.` : "";
  showClaims(result);
}
