"use strict";
// Names reach the page through textContent only.
const { texts, records, liars } = JSON.parse(document.getElementById("records").textContent);
const byName = new Map(records.map((record) => [texts[record[0]], record]));
const asked = document.getElementById("asked");
const explanation = document.getElementById("explanation");

function make(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function explain(name) {
  if (!byName.has(name)) return explanation.replaceChildren(whereElse(name));
  const [, reason, wins, losses] = byName.get(name);
  const list = make("ul", "", "columns");
  for (const [winner, round, tie] of losses) {
    const item = make("li", `round ${round}: lost ${tie ? "a tie " : ""}to `);
    item.append(make("button", texts[winner], "element"), " ");
    if (liars.includes(winner)) item.append(make("span", "liar", "tag bad"));
    list.append(item);
  }
  explanation.replaceChildren(make("p", `${name} ${texts[reason]}. It won ${wins}.`), list);
}

function whereElse(name) {
  if (!explanation.dataset.partial) return make("p", `No element is named ${name}.`);
  const note = make("p", `${name} is not in this file. `);
  if (/\/v1\/runs\/\w+\/report$/.test(location.pathname)) {
    const href = `?${new URLSearchParams({ explain: name })}#ask`;
    note.append(Object.assign(make("a", "Fetch its record"), { href }));
  } else {
    note.append("To see its record, run ", make("code", "robustmax verify JOURNAL --explain ID"));
  }
  return note;
}

document.getElementById("ask").addEventListener("submit", (event) => {
  event.preventDefault();
  explain(asked.value.trim());
});

document.addEventListener("click", ({ target }) => {
  if (!target.matches("button.element")) return;
  asked.value = target.textContent;
  explain(asked.value);
  asked.focus();
});

if (asked.value) explain(asked.value);
