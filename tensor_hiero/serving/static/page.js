// Text from the user or the model enters the page only as text nodes, never as markup.

const ALTERNATIVES = 3;

const [text, direction, key, error, lines, lineTemplate] = [
  "text", "direction", "key", "error", "lines", "line",
].map((id) => document.getElementById(id));

let settings;
let timer;
let inFlight;

async function call(address, options) {
  const response = await fetch(address, options).catch(() => {
    throw new Error("the server does not answer");
  });
  const answer = await response.json().catch(() => ({ error: response.statusText }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

/** Translate what is typed now. The server drops a request that a newer one has replaced. */
async function translate() {
  inFlight?.abort();
  const { signal } = (inFlight = new AbortController());
  const { source, target } = direction.selectedOptions[0].dataset;
  const fields = { source, target, api_key: key.value };
  const alternatives = Math.min(ALTERNATIVES, settings.alternativesLimit);
  const body = JSON.stringify({ ...fields, q: text.value, alternatives });
  let found = [];
  let failure = "";
  lines.ariaBusy = "true";
  try {
    if (text.value.trim()) found = await call("frontend/translate", { method: "POST", body, signal });
  } catch (problem) {
    failure = problem.message;
  }
  if (signal.aborted) return;
  lines.ariaBusy = "false";
  lines.replaceChildren(...found.map((line) => article(line, fields)));
  error.textContent = failure;
}

/** One line: its best translation, its source, the alternatives, and a form that explains it. */
function article({ parts, translations, explainable }, fields) {
  const shown = lineTemplate.content.firstElementChild.cloneNode(true);
  const sourceWords = write(shown.querySelector(".source"), parts, fields.source);
  translations.forEach(({ parts, links }, rank) => {
    const place = rank === 0
      ? shown.querySelector(".best")
      : shown.querySelector(".alternatives").appendChild(document.createElement("li"));
    const words = write(place, parts, fields.target);
    if (rank === 0) words.forEach((word) => (word.tabIndex = 0));
    for (const [i, j] of links) {
      partners.get(words[j]).push(sourceWords[i]);
      partners.get(sourceWords[i]).push(words[j]);
    }
  });
  const form = shown.querySelector("form");
  form.hidden = !explainable;
  for (const [name, value] of Object.entries({ ...fields, q: parts.join("") })) {
    form.elements[name].value = value;
  }
  return shown;
}

const partners = new WeakMap(); // for each word's element, those that it is aligned with

/** Fill an element with parts of a text, the odd ones being words. Returns the words' elements. */
function write(element, parts, language) {
  element.lang = language;
  element.dir = "auto";
  const words = [];
  parts.forEach((part, place) => {
    if (place % 2 === 0) return element.append(part);
    const word = element.appendChild(document.createElement("span"));
    word.className = "word";
    word.textContent = part;
    partners.set(word, []);
    words.push(word);
  });
  return words;
}

function highlight(word) {
  for (const each of lines.querySelectorAll(".linked")) each.classList.remove("linked");
  if (!partners.has(word)) return;
  for (const each of [word, ...partners.get(word)]) each.classList.add("linked");
}

function translateSoon() {
  clearTimeout(timer);
  timer = setTimeout(translate, settings.frontendTimeout);
}

async function start() {
  settings = await call("frontend/settings");
  const languages = await call("languages");
  const names = new Map(languages.map(({ code, name }) => [code, name]));
  for (const { code: source, targets } of languages) {
    for (const target of targets) {
      const option = new Option(`${names.get(source)} → ${names.get(target)}`);
      Object.assign(option.dataset, { source, target });
      direction.add(option);
    }
  }
  key.hidden = !settings.keyRequired;
  for (const field of [text, key]) field.addEventListener("input", translateSoon);
  direction.addEventListener("change", translate);
  for (const kind of ["pointerover", "focusin"]) {
    document.addEventListener(kind, (event) => highlight(event.target));
  }
  await translate(); // whatever was typed meanwhile, or restored by the browser
}

start().catch((problem) => (error.textContent = problem.message));
