// The page: a source, its translation as one editable text, and the line that the cursor is in.

import { hideLine, showLine } from "./panel.js";
import { Rows, setEdit, textOf } from "./rows.js";
import { call, Problem } from "./server.js";

const ALTERNATIVES = 3;
const LINES_AT_ONCE = 40;
const RETRY = 1500; // milliseconds

const [text, result, marks, direction, key, error, status, progress, explain, confirm, file] = [
  "text", "result", "marks", "direction", "key", "error", "status", "progress", "explain", "confirm", "file",
].map((id) => document.getElementById(id));

const rows = new Rows();
let settings; // the server's; null until they are read, and whenever it may have been restarted
let current; // the row that the cursor is in
let details; // what the server said of that row: { row, line }
let composing = false; // an input method has unfinished letters in the translation
let timer;
let inFlight;

const languages = () => ({ ...direction.selectedOptions[0].dataset });
const fields = () => ({ ...languages(), api_key: key.value });

/** Bring the page up to date. The server drops a request that a newer one has replaced. */
async function update() {
  clearTimeout(timer);
  inFlight?.abort();
  const { signal } = (inFlight = new AbortController());
  try {
    settings ??= await readSettings();
    checkLength();
    await translateWaiting(signal);
    await describeCurrent(signal);
    error.textContent = "";
  } catch (problem) {
    if (signal.aborted) return;
    report(problem);
    if (["away", "busy"].includes(problem.kind)) timer = setTimeout(update, RETRY);
  }
  result.ariaBusy = "false";
  progress.hidden = true;
}

function updateSoon() {
  clearTimeout(timer);
  timer = setTimeout(update, settings?.frontendTimeout ?? RETRY);
}

function report(problem) {
  if (!(problem instanceof Problem)) throw problem;
  error.textContent = problem.kind === "key" && key.value ? "That is not this server's key." : problem.message;
  if (problem.kind === "away") settings = null;
  if (problem.kind === "key") key.hidden = false;
}

async function readSettings() {
  const [own, known] = await Promise.all([call("frontend/settings"), call("languages")]);
  const names = new Map(known.map(({ code, name }) => [code, name]));
  const chosen = direction.value || saved.direction;
  direction.replaceChildren();
  for (const { code: source, targets } of known) {
    for (const target of targets) {
      const value = JSON.stringify([source, target]);
      const option = new Option(`${names.get(source)} → ${names.get(target)}`, value, false, value === chosen);
      Object.assign(option.dataset, { source, target });
      direction.add(option);
    }
  }
  key.hidden = !own.keyRequired;
  confirm.hidden = !own.suggestions;
  file.accept = own.supportedFilesFormat.join(",");
  return own;
}

function checkLength() {
  const [length, most] = [[...text.value].length, settings.charLimit];
  if (length <= most) return;
  const counts = `${length.toLocaleString("en")} characters, and the limit is ${most.toLocaleString("en")}`;
  throw new Problem("refused", `The text has ${counts}. Shorten it, or translate it as a file.`);
}

/** A few lines at a time, so that the first ones show at once. */
async function translateWaiting(signal) {
  const waiting = rows.waiting;
  for (let done = 0; done < waiting.length; done += LINES_AT_ONCE) {
    result.ariaBusy = "true";
    Object.assign(progress, { hidden: false, max: waiting.length, value: done });
    if (!done) progress.removeAttribute("value");
    const some = waiting.slice(done, done + LINES_AT_ONCE);
    const q = some.map((row) => row.source).join("\n");
    const found = await call("frontend/translate", { ...fields(), q }, signal);
    redraw(() => some.forEach((row, place) => Object.assign(row, { found: found[place], stale: false })));
  }
}

async function describeCurrent(signal) {
  const row = current;
  if (row?.found?.error) throw new Problem("refused", `This line has no translation: ${row.found.error}.`);
  if (row?.source.trim() && details?.row !== row) {
    const alternatives = Math.min(ALTERNATIVES, settings.alternativesLimit);
    details = { row, line: await call("frontend/line", { ...fields(), q: row.source, alternatives }, signal) };
  }
  drawPanel();
}

/** Change the rows, and show them with the selection where it was. */
function redraw(change = () => {}) {
  const ends = [result.selectionStart, result.selectionEnd].map((place) => rows.at(place));
  change();
  if (result.value !== rows.text && !composing) {
    const scrolled = result.scrollTop;
    result.value = rows.text;
    const places = ends.map(([row, place]) => (row ? rows.startOf(row) + Math.min(place, textOf(row).length) : 0));
    result.setSelectionRange(...places);
    result.scrollTop = scrolled;
  }
  drawMarks();
  save();
}

function drawMarks() {
  const lines = rows.shown.map((row) => {
    const line = document.createElement("span");
    line.classList.toggle("current", row === current);
    line.classList.toggle("confirmed", Boolean(row.confirmed));
    const isMachine = row.edit === undefined && row.found && !row.confirmed;
    const { parts, doubtful } = isMachine ? row.found : { parts: [textOf(row)], doubtful: [] };
    parts.forEach((part, place) => {
      if (!doubtful.includes((place - 1) / 2)) return line.append(part);
      Object.assign(line.appendChild(document.createElement("span")), { className: "doubtful", textContent: part });
    });
    line.append("\n");
    return line;
  });
  marks.replaceChildren();
  for (const line of lines) marks.append(line);
  marks.scrollTop = result.scrollTop;
}

function drawPanel() {
  if (!current?.source.trim()) return hideLine();
  if (details?.row !== current) return;
  const row = current;
  showLine(details.line, textOf(row), languages(), (chosen) => {
    redraw(() => setEdit(row, chosen));
    drawPanel();
  });
  explain.elements.why.hidden = !details.line.explainable;
  for (const [name, value] of Object.entries({ ...fields(), q: row.source })) explain.elements[name].value = value;
}

function followCursor() {
  const lineAbove = () => rows.all[text.value.slice(0, text.selectionStart).split("\n").length - 1];
  const row = document.activeElement === result ? rows.at(result.selectionStart)[0] : lineAbove();
  if (![text, result].includes(document.activeElement) || !row || row === current) return;
  current = row;
  drawMarks();
  updateSoon();
}

function takeSource(event) {
  if (event.isComposing) return;
  redraw(() => rows.setSource(text.value));
  if (!rows.all.includes(current)) current = rows.all[0];
  followCursor();
  updateSoon();
}

/** Teach the model the current line, and translate again those that are not settled. */
async function confirmCurrent() {
  const row = current;
  if (confirm.hidden || !row?.source.trim() || row.joined) return;
  try {
    await call("suggest", { ...fields(), q: rows.sourceOf(row), s: textOf(row) });
  } catch (problem) {
    return report(problem.kind === "refused" || problem.kind === "key" ? problem : notLearnt);
  }
  Object.assign(row, { edit: textOf(row), confirmed: true });
  const below = rows.shown.slice(rows.shown.indexOf(row) + 1);
  for (const each of below) each.stale = true;
  current = below.find((each) => each.source.trim()) ?? row;
  details = null;
  status.textContent = "The line is learnt.";
  result.focus();
  result.setSelectionRange(rows.startOf(current), rows.startOf(current));
  redraw();
  marks.querySelector(".current")?.scrollIntoView({ block: "nearest" });
  result.scrollTop = marks.scrollTop;
  await update();
}

const notLearnt = new Problem("refused", "The line was not learnt, since the server did not take it. Try again.");

async function translateFile(chosen) {
  if (!chosen || !settings) return;
  const form = new FormData();
  for (const [name, value] of Object.entries({ ...fields(), file: chosen })) form.append(name, value);
  status.textContent = `Translating ${chosen.name}…`;
  error.textContent = "";
  try {
    const { translatedFileUrl, summary } = await call("translate_file", form);
    // Behind a proxy, the server does not know its own address.
    const link = linkTo(`download_file/${translatedFileUrl.split("/").at(-1)}`, "");
    link.textContent = `Download the translation of ${chosen.name}`;
    const { translated, needsReview, failed } = summary;
    status.replaceChildren(link, `: ${translated} translated, ${needsReview} to review, ${failed.length} failed.`);
    link.focus();
  } catch (problem) {
    status.textContent = "";
    report(new Problem(problem.kind, problem.message.replace("Trying again…", "Try again.")));
  }
}

function linkTo(href, download) {
  return Object.assign(document.createElement("a"), { href, download });
}

async function copy() {
  try {
    await navigator.clipboard.writeText(result.value);
  } catch {
    result.select(); // a page without TLS has no clipboard to write to
    if (!document.execCommand("copy")) return void (status.textContent = "Press Ctrl+C to copy it.");
  }
  status.textContent = "Copied.";
}

function download() {
  const address = URL.createObjectURL(new Blob([result.value], { type: "text/plain;charset=utf-8" }));
  linkTo(address, "translation.txt").click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}

/** The work is kept in this tab alone, so that it survives a reload and Back. */
function save() {
  const kept = rows.all.map(({ source, edit, confirmed, joined }) => ({ source, edit, confirmed, joined }));
  try {
    sessionStorage.work = JSON.stringify({ rows: kept, direction: direction.value || saved.direction, key: key.value });
  } catch {
    // The browser keeps nothing for this site, or not so much.
  }
}

function restore() {
  try {
    return JSON.parse(sessionStorage.work);
  } catch {
    return { rows: [], key: "" };
  }
}

const saved = restore();
rows.all = saved.rows;
text.value ||= saved.rows.map((row) => row.source).join("\n");
key.value = saved.key;
redraw(() => rows.setSource(text.value));
current = rows.all[0];

text.addEventListener("input", takeSource);
text.addEventListener("compositionend", takeSource);
result.addEventListener("compositionstart", () => (composing = true));
result.addEventListener("compositionend", () => (composing = false));
result.addEventListener("input", () => {
  rows.setText(result.value);
  drawMarks();
  drawPanel();
  save();
});
result.addEventListener("scroll", () => (marks.scrollTop = result.scrollTop));
for (const kind of ["selectionchange", "focusin"]) document.addEventListener(kind, followCursor);
key.addEventListener("input", () => (save(), updateSoon()));
direction.addEventListener("change", () => {
  redraw(() => (rows.all = rows.all.map(({ source }) => ({ source }))));
  current = rows.all[0];
  update();
});
document.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey) || event.isComposing) return;
  event.preventDefault();
  confirmCurrent();
});
confirm.addEventListener("click", confirmCurrent);
document.getElementById("copy").addEventListener("click", copy);
document.getElementById("download").addEventListener("click", download);
document.getElementById("open").addEventListener("click", () => file.click());
file.addEventListener("change", () => translateFile(file.files[0]).finally(() => (file.value = "")));
for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", kind === "dragover");
    if (kind === "drop") translateFile(event.dataTransfer.files[0]);
  });
}
update();
