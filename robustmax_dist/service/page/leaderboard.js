// A run's leaderboard, in the words of goals/standings.py.

import { $, count, counted, make, spelt } from "./dom.js";

const MOST_ROWS = 200;
const MORE_CALLS = {
  "would-help": "more calls would help",
  "not-needed": "more calls would change little",
  "no-games-left": "more calls would change little, as a pair plays at most twice without --games",
  "no-signal": "more calls would not help, as the judge always says the same",
  "games-fail": "the games that would tell more keep failing",
};
const PLAYED_OUT = "more calls would change little, as the games that are left would teach little";

const percent = (chance) => (chance > 0.99 ? ">99%" : chance < 0.01 ? "<1%" : `${Math.round(100 * chance)}%`);

function sureness({ sureness, leaderboard, ranking, top, n, trust, games, failing }) {
  const m = Math.min(top ?? 1, n);
  const leaderAloneIsUnbeaten = leaderboard.every(({ lost }, at) => (at ? lost : !lost));
  if (!(trust.cycles || trust.disagreements || trust.tie_share || ranking || top > 1 || Object.keys(failing ?? {}).length) && leaderAloneIsUnbeaten) {
    return `Estimated: ${spelt(leaderboard[0].entry)} is the strongest if the judge is exact, which no verdict contradicts; the ranges allow for noise, and then its chance is ${percent(sureness.leader_is_best)}.`;
  }
  let said = `${spelt(leaderboard[0].entry)} is the strongest with a chance of ${percent(sureness.leader_is_best)}`;
  if (ranking) {
    const spans = leaderboard.map(({ places }) => places[1] - places[0] + 1).sort((a, b) => a - b);
    said += `, and a typical entry's range spans ${counted(spans[(n - 1) >> 1], "place")}`;
  } else if (m > 1) {
    said += `, and about ${sureness.right_at_the_top.toFixed(1)} of the first ${count(m)} belong there`;
  } else if (sureness.among > 1 && sureness.among < n) {
    said += `, and among the best ${count(sureness.among)} with ${percent(leaderboard[0].chance)}`;
  }
  const isPlayedOut = games && sureness.more_calls === "no-games-left";
  return `Estimated: ${said}; ${isPlayedOut ? PLAYED_OUT : MORE_CALLS[sureness.more_calls]}.`;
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
