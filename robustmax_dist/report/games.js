// Follows report.js, in a run whose pairs play series.
const series = JSON.parse($("games-played").textContent);
const pairKey = (a, b) => JSON.stringify([a, b]);
const pairs = new Map(series.pairs.map(([a, b, score, games]) => [pairKey(series.texts[a], series.texts[b]), { score, games }]));

/** From a's side. */
function pairOf(a, b) {
  const [own, theirs] = [pairs.get(pairKey(a, b)), pairs.get(pairKey(b, a))];
  if (!theirs) return own;
  const games = theirs.games.map(([game, first, points, ...words]) => [game, 1 - first, 1 - points, ...words]);
  return { score: [...theirs.score].reverse(), games };
}

scoreCell = (a, b) => {
  const pair = pairOf(a, b);
  if (!pair) return make("td", {});
  const button = make("button", { type: "button", className: "score" }, pair.score.map((count) => count.toLocaleString("en")).join("-"));
  Object.assign(button.dataset, { a, b });
  return make("td", { className: "number" }, button);
};

function showGames(a, b) {
  const { score: [won, tied, lost], games } = pairOf(a, b);
  const rows = games.flatMap(([game, first, points, task, reason]) => {
    const cells = [series.texts[task] || String(game), first ? a : b, [b, "tie", a][2 * points]];
    const line = make("tr", { className: `match ${points ? "" : "lost"}` }, ...cells.map((cell, at) => make("td", {}, at ? make("span", { className: "name" }, cell) : cell)));
    const why = series.texts[reason];
    return why ? [line, make("tr", { className: "reason" }, make("td", { colSpan: 3 }, why))] : [line];
  });
  const headings = [$("games").dataset.heading, "Shown first", "Winner"].map((label) => make("th", {}, label));
  const table = make("table", {}, make("thead", {}, make("tr", {}, ...headings)), make("tbody", {}, ...rows));
  const unshown = won + tied + lost - games.length;
  const rest = unshown ? ` To stay small, this file leaves out ${unshown} of these games; the export has them all.` : "";
  $("games").replaceChildren(
    make("p", {}, `Against ${b}, ${a} won ${won}, tied ${tied} and lost ${lost}.${rest}`),
    games.length ? make("div", { className: "scroll", tabIndex: 0, role: "group", ariaLabel: "Their games" }, table) : "",
  );
}

document.addEventListener("click", ({ target }) => {
  if (!target.matches("button.score")) return;
  showGames(target.dataset.a, target.dataset.b);
  $("games-heading").focus();
});

const opening = document.querySelector("#scores button.score");
if (opening) showGames(opening.dataset.a, opening.dataset.b);
explainTheFirst();
