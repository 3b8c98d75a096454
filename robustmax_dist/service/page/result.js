// A run's result: who is first, and the table. Places follow goals/wording.py.

import { $, count, make, names, spelt } from "./dom.js";
import { cells, headings, showClaims } from "./leaderboard.js";

const MOST_ROWS = 200;

/** The headings of its figures, and for each row an id, a place and the figures. */
function tableOf(result) {
  const { leaderboard, shortlist, losses, places, unreachable, budget } = result;
  if (leaderboard?.length) {
    const record = (row) => row && `${row.won - row.lost} in ${row.won + row.tied + row.lost}`;
    let place;
    const rows = leaderboard.map((row, at) => {
      if (budget || record(row) !== record(leaderboard[at - 1])) place = at + 1;
      return [row.entry, place, cells(row)];
    });
    return [headings(result), rows];
  }
  const order = result.order?.length ? result.order : (result.ranking ?? (shortlist.length ? null : (result.best_records ?? [])));
  if (order) return [[], order.map((id, at) => [id, at + 1, []])];
  const placed = shortlist.length - unreachable.length;
  const placeAt = (at) => (at < placed ? (places?.[at] ?? losses.indexOf(losses[at]) + 1) : undefined);
  return [["Lost"], shortlist.map((id, at) => [id, placeAt(at), [count(losses[at])]])];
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
  const leaders = rows.filter(([, place]) => place === 1).map(([id]) => id);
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
  const line = ([id, place, figures]) => {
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
