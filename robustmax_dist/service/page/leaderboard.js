// A run's leaderboard, in the words of goals/standings.py.

import { $, count, counted, spelt } from "./dom.js";

const MORE_CALLS = {
  "would-help": "more calls would help",
  "not-needed": "more calls would change little",
  "no-signal": "more calls would not help, as the judge always says the same",
  "games-fail": "the games that would tell more keep failing",
};

const percent = (chance) => (chance > 0.99 ? ">99%" : chance < 0.01 ? "<1%" : `${Math.round(100 * chance)}%`);

function outlook({ sureness, budget, games, tasks }) {
  if (sureness.more_calls === "would-help" && !budget) return "more games would help only if the judge's verdict on a pair can vary";
  if (sureness.more_calls !== "no-games-left") return MORE_CALLS[sureness.more_calls];
  if (tasks && games === tasks) return `more calls would change little on ${counted(tasks, "task")}`;
  return `more calls would change little while a pair plays at most ${counted(games ?? 2, "game")}`;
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

export const gamesOf = ({ won, tied, lost }) => won + tied + lost;
export const isLeague = ({ leaderboard }) => typeof leaderboard?.[0]?.points === "number";

export function pairsUnplayed({ leaderboard, cost }) {
  const players = leaderboard.filter(gamesOf).length;
  return (players * (players - 1)) / 2 - cost.queries - cost.reused;
}

export function headings(result) {
  const [guesses, counts] = [["Rating", "95% range", "Likely places", `In best ${count(result.sureness.among)}`], ["Won", "Tied", "Lost"]];
  return isLeague(result) ? ["Points", ...counts, ...guesses] : [...guesses, ...counts];
}

export function cells(row) {
  const { rating, interval, places, chance, won, tied, lost, points } = row;
  const span = places[0] === places[1] ? count(places[0]) : places.map(count).join("-");
  const guesses = gamesOf(row) ? [Math.round(rating), interval.map(Math.round).join(" to "), span, percent(chance)] : Array(4).fill("-");
  const counts = [won, tied, lost].map(count);
  return typeof points === "number" ? [count(points), ...counts, ...guesses] : [...guesses, ...counts];
}

export function showClaims(result) {
  $("#sureness").textContent = result.sureness ? sureness(result) : "";
  $("#proved").textContent = result.budget ? `Proved: whoever is not listed lost to, or tied with, at least ${counted(result.k + 1, "other")}${result.games ? ", in a first game or a series" : ""}.` : "";
}
