// A run's leaderboard, in the words of goals/standings.py.

import { $, count, counted, make, spelt } from "./dom.js";

const MOST_ROWS = 200;
const MORE_CALLS = {
  "would-help": "more calls would help",
  "not-needed": "more calls would change little",
  "no-signal": "more calls would not help, as the judge always says the same",
  "games-fail": "the games that would tell more keep failing",
};

const percent = (chance) => (chance > 0.99 ? ">99%" : chance < 0.01 ? "<1%" : `${Math.round(100 * chance)}%`);

function outlook({ sureness, games, tasks }) {
  if (sureness.more_calls !== "no-games-left") return MORE_CALLS[sureness.more_calls];
  if (tasks && games === tasks) return `more calls would change little on ${counted(tasks, "task")}`;
  return `more calls would change little while a pair plays at most ${counted(games ?? 2, "game")}, which --games raises`;
}

function looksExact({ leaderboard, trust, failing }) {
  const isOneOrder = !(trust.cycles || trust.disagreements || trust.tie_share || Object.keys(failing ?? {}).length);
  return isOneOrder && leaderboard.every(({ lost }, at) => (at ? lost : !lost));
}

function sureness(result) {
  const { sureness, leaderboard, ranking, top, n } = result;
  const m = Math.min(top ?? 1, n);
  let said = `${spelt(leaderboard[0].entry)} is the strongest with a chance of ${percent(sureness.leader_is_best)}`;
  if (ranking) {
    const spans = leaderboard.map(({ places }) => places[1] - places[0] + 1).sort((a, b) => a - b);
    said += `, and a typical entry's range spans ${counted(spans[(n - 1) >> 1], "place")}`;
  } else if (m > 1) {
    said += `, and about ${sureness.right_at_the_top.toFixed(1)} of the first ${count(m)} belong there`;
  } else if (sureness.among > 1 && sureness.among < n) {
    said += `, and among the best ${count(sureness.among)} with ${percent(leaderboard[0].chance)}`;
  }
  const ifExact = looksExact(result) ? " No verdict contradicts another, so if the judge is exact, it is the strongest." : "";
  return `Estimated: ${said}; ${outlook(result)}.${ifExact}`;
}

function line({ entry, rating, interval, places, chance, won, tied, lost }, at, marks) {
  const span = places[0] === places[1] ? count(places[0]) : places.map(count).join("-");
  const figures = [Math.round(rating), interval.map(Math.round).join(" to "), span, percent(chance), ...[won, tied, lost].map(count)];
  const number = (text) => make("td", { className: "number" }, text);
  const tags = marks.filter(([, , ids]) => ids.has(entry)).map(([mark, tone]) => make("span", { className: `tag ${tone}` }, mark));
  return make("tr", {}, number(at + 1), make("td", {}, spelt(entry)), ...figures.map(number), make("td", {}, ...tags));
}

export function showLeaderboard(result) {
  const rows = result?.leaderboard ?? [];
  $("#standings").hidden = !rows.length;
  if (!rows.length) return;
  const marks = [["listed", "good", new Set(result.shortlist)], ["unreachable", "warn", new Set(result.unreachable)]];
  $("#sureness").textContent = sureness(result);
  $("#proved").textContent = result.budget ? `Proved: whoever is not listed lost to, or tied with, at least ${counted(result.k + 1, "other")}${result.games ? ", in a first game or a series" : ""}.` : "";
  $("#among").textContent = `In best ${count(result.sureness.among)}`;
  $("#standings tbody").replaceChildren(...rows.slice(0, MOST_ROWS).map((row, at) => line(row, at, marks)));
  $("#hidden-rows").textContent = rows.length > MOST_ROWS ? `The first ${MOST_ROWS} of ${count(rows.length)} are shown. The download has all.` : "";
}
