// One line in detail: its aligned words, what is known about it, and its other translations.
// Text from the user or the model enters the page only as text nodes, never as markup.

const [panel, facts, choices, pair] = ["line", "facts", "choices", "pair"].map((id) => document.getElementById(id));
const [source, best] = [".source", ".best"].map((selector) => panel.querySelector(selector));
const partners = new WeakMap(); // for each word's element, those that it is aligned with

/** line: the server's answer for it. text: its translation as it stands. choose: takes another. */
export function showLine(line, text, languages, choose) {
  const focused = [source, best, choices].find((group) => group.contains(document.activeElement));
  const place = focused && [...focused.children].indexOf(document.activeElement);
  const own = line.translations.find(({ parts }) => parts.join("") === text);
  const sourceWords = write(source, line, languages.source);
  const words = write(best, own ?? { parts: [text] }, languages.target);
  for (const [i, j] of own?.links ?? []) {
    partners.get(words[j]).push(sourceWords[i]);
    partners.get(sourceWords[i]).push(words[j]);
  }
  facts.textContent = factsOf(line, own).join(" ");
  const others = line.translations.filter((each) => each !== own).map(({ parts }) => choice(parts.join(""), choose));
  if (line.match) {
    const button = choice(line.match.target, choose);
    button.className = "match";
    const note = button.appendChild(document.createElement("small"));
    note.textContent = `Approved for a text ${Math.round(100 * line.match.score)}% alike: ${line.match.source}`;
    others.push(button);
  }
  choices.replaceChildren(...others);
  choices.lang = languages.target;
  pair.textContent = "";
  panel.hidden = false;
  for (const group of [source, best, choices]) makeStop(group.firstElementChild);
  if (focused) makeStop(focused.children[place] ?? focused.lastElementChild)?.focus();
}

export function hideLine() {
  panel.hidden = true;
  for (const each of [source, best, choices, pair]) each.replaceChildren();
}

function factsOf(line, own) {
  if (!own) return ["Your own translation."];
  if (own.origin === "memory") return ["An approved translation, from the memory."];
  const lists = { "Unknown words": line.unknown, "Left out": line.leftOut, "Terms not applied": line.missedTerms };
  const named = own === line.translations[0] ? Object.entries(lists).filter(([, words]) => words.length) : [];
  return [
    own.confidence === null ? "" : `Confidence ${Math.round(100 * own.confidence)}%.`,
    ...named.map(([name, words]) => `${name}: ${words.join(", ")}.`),
  ];
}

function choice(text, choose) {
  const button = document.createElement("button");
  Object.assign(button, { textContent: text, dir: "auto", tabIndex: -1, onclick: () => choose(text) });
  return button;
}

/** Fill an element with parts of a text, the odd ones being words. Returns the words' elements. */
function write(element, { parts, doubtful = [] }, language) {
  element.lang = language;
  element.replaceChildren();
  const words = [];
  parts.forEach((part, place) => {
    if (place % 2 === 0) return element.append(part);
    const word = element.appendChild(document.createElement("span"));
    Object.assign(word, { className: "word", textContent: part, tabIndex: -1 });
    word.classList.toggle("doubtful", doubtful.includes(words.length));
    partners.set(word, []);
    words.push(word);
  });
  return words;
}

/** Tab stops once in each group, at this element. */
function makeStop(element) {
  for (const each of element?.parentElement.children ?? []) each.tabIndex = each === element ? 0 : -1;
  return element;
}

function highlight({ target }) {
  for (const each of panel.querySelectorAll(".linked")) each.classList.remove("linked");
  const others = partners.get(target);
  if (others) for (const each of [target, ...others]) each.classList.add("linked");
  const linked = others?.map((each) => each.textContent).join(" ") || "no word";
  pair.textContent = others ? `${target.textContent} ↔ ${linked}` : "";
}

function move(event) {
  const [element, group] = [event.target, event.currentTarget];
  const keys = ["ArrowLeft", "ArrowRight"];
  const [back, on] = getComputedStyle(group).direction === "rtl" ? keys.reverse() : keys;
  const next = {
    [back]: element.previousElementSibling,
    ArrowUp: element.previousElementSibling,
    [on]: element.nextElementSibling,
    ArrowDown: element.nextElementSibling,
    Home: group.firstElementChild,
    End: group.lastElementChild,
  }[event.key];
  if (next === undefined) return;
  event.preventDefault();
  makeStop(next)?.focus();
}

for (const kind of ["pointerover", "focusin"]) document.addEventListener(kind, highlight);
for (const group of [source, best, choices]) group.addEventListener("keydown", move);
