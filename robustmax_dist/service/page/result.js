// A run's result: who is first, and the table.

import { $, count, counted, make, names, spelt } from "./dom.js";
import { cells, gamesOf, headings, isLeague, pairsUnplayed, showClaims } from "./leaderboard.js";

const MOST_ROWS = 50;
const LONG_NAME = 16;
const TIES = {
  first: "a loss for the one that comes later in the input",
  lot: "a loss for the one that is drawn later, by lot",
  split: "half a loss for each",
};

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
  if (leaderboard?.length) return gamesOf(leaderboard[at]) ? at + 1 : undefined;
  if (ranking || !shortlist.length) return at + 1;
  return at < shortlist.length - unreachable.length ? losses.indexOf(losses[at]) + 1 : undefined;
}

function marksOf({ budget, shortlist, unreachable, disputed = [], unsettled = [], truth }) {
  return [
    ["listed", "good", budget ? shortlist : []],
    ["unreachable", "warn", unreachable],
    ["disputed", "warn", disputed.flat()],
    ["unsettled", "warn", unsettled.flat()],
    ["liar", "bad", truth?.corrupted ?? []],
    ["true maximum", "good", truth ? [truth.maximum] : []],
  ].map(([mark, tone, ids]) => ({ mark, tone, ids: new Set(ids) }));
}

export function firstPlace(result) {
  const [, rows] = tableOf(result);
  const leaders = rows.filter((_, at) => placeOf(result, at) === 1).map(([id]) => id);
  if (result.stopped && !result.leaderboard?.length) return "No winner yet: the run has not ended";
  if (!leaders.length) return "There is no winner";
  return `${standingOf(leaders, result)}: ${names(leaders, 7)}`;
}

function standingOf(leaders, result) {
  const { complete, risk, budget, sureness, warnings = [], disputed = [], unsettled = [] } = result;
  const isInDoubt = isLeague(result) ? pairsUnplayed(result) > 0 : warnings.length > 0;
  const isGuessed = [...disputed, ...unsettled].flat().some((id) => leaders.includes(id));
  if (!complete || risk === null || isInDoubt || isGuessed) return "In the lead, unproven";
  if (budget && sureness.leader_is_best < 0.5) return "In the lead, but not clearly";
  return leaders.length > 1 ? "Shared first place" : "First place";
}

function notesOn(result, rows) {
  const { n, leaderboard, ranking, shortlist, cost, trust, settings } = result;
  const notes = rows.length > MOST_ROWS ? [`The first ${MOST_ROWS} of ${count(rows.length)} are shown, and the report has more.`] : [];
  if (isLeague(result)) notes.push("Places go by points: one for each opponent beaten, and half for a tie.");
  if (leaderboard?.length) return notes;
  if (!ranking && shortlist.length) {
    notes.push("This is the shortlist of possible winners, by the fewest losses. The order within it is not proved.");
    if (n > shortlist.length) notes.push(`The report shows why ${counted(n - shortlist.length, "other is", "others are")} out.`);
  }
  if (cost.ties || trust?.tie_share) notes.push(`A tie counts as ${TIES[settings?.ties ?? "first"]}.`);
  return notes;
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
    const name = make("td", {}, make("span", { className: "name" }, spelt(id)), ...tags.flatMap((tag) => [" ", tag]));
    return make("tr", {}, number("td")(place ? count(place) : ""), name, ...figures.map(number("td")));
  };
  const noun = make("th", {}, result.truth ? "Element" : "Entry");
  $("#outcome").textContent = firstPlace(result);
  const { classList } = $("#standings table");
  classList.toggle("rated", Boolean(result.leaderboard?.length) && !isLeague(result));
  classList.toggle("league", isLeague(result));
  classList.toggle("stacked", rows.some(([id]) => id.length > LONG_NAME));
  $("#standings thead").replaceChildren(make("tr", {}, number("th")("Place"), noun, ...labels.map(number("th"))));
  $("#standings tbody").replaceChildren(...rows.slice(0, MOST_ROWS).map(line));
  $("#table-notes").textContent = notesOn(result, rows).join(" ");
  showClaims(result);
}
