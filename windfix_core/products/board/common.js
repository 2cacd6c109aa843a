"use strict";
// Words, times, speeds and elements. Users' text enters the page only as text nodes and attribute values.

const content = JSON.parse(document.getElementById("content").textContent);
const chosen = (name) => new URLSearchParams(location.hash.slice(1)).get(name);
const viewOf = (target) => content.views?.find((view) => view.target === target);
const chosenView = () => viewOf(chosen("target")) ?? content.views?.[0];
// The page shows one target at a time. Power has `full`, and its grades are tenths of that.
const data = { ...content, ...chosenView() };
const language = document.documentElement.lang;
const HOUR = 3600;
const DAY = 24 * HOUR;
const FIRST_ROWS = 6;
const byId = (id) => document.getElementById(id);
const now = () => data.at ?? Date.now() / 1000;
const isOld = () => now() > data.oldAt;
const isKnown = (value) => value !== null && value !== undefined;
const highest = (values) => values.reduce((most, value) => Math.max(most, value ?? 0), 0);
const labels = new Map(content.labels);
const titleOf = (name) => (labels.has(name) ? `${labels.get(name)} ${name}` : name);
const hasText = (name, wanted) => titleOf(name).toLowerCase().includes(wanted.trim().toLowerCase());
const names = new Intl.Collator(language, { numeric: true });

function say(text, values = {}) {
  return (data.words[text] ?? text).replace(/\{(\w+)\}/g, (_, name) => values[name]);
}

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children.flat()) if (child) node.append(child);
  return node;
}

function html(tag, attributes, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function fill(node, ...children) {
  node.replaceChildren();
  return filled(node, {}, children);
}

/** Return the seconds since 1970 on the project's clocks. */
function localSeconds(time) {
  const [, offset] = data.offsets.filter(([from]) => from <= time).pop() ?? data.offsets[0];
  return time + offset;
}

const dayFormat = new Intl.DateTimeFormat(language === "en" ? "en-GB" : language, {
  timeZone: "UTC",
  weekday: "short",
  day: "numeric",
  month: "short",
});
const localDate = (time) => new Date(1000 * localSeconds(time));
const dayTexts = {};
const dayText = (time) => (dayTexts[time] ??= dayFormat.format(localDate(time)));
const clockText = (time) => localDate(time).toISOString().slice(11, 16);
const timeText = (time) => `${dayText(time)} ${clockText(time)}`;
const fullTimeText = (time) => `${localDate(time).toISOString().slice(0, 10)} ${clockText(time)}`;

function stretchText(first, last) {
  if (first === last) return timeText(first);
  return `${timeText(first)} – ${dayText(first) === dayText(last) ? clockText(last) : timeText(last)}`;
}

function durationText(seconds) {
  if (seconds < HOUR) return say("{count} min", { count: Math.max(Math.round(seconds / 60), 0) });
  if (seconds < 2 * DAY) return say("{count} h", { count: Math.round(seconds / HOUR) });
  return say("{count} days", { count: Math.round(seconds / DAY) });
}

/** Return round clock times from `first` to `last`, with room for each one's label in `width` pixels. */
function timeTicks(first, last, width) {
  const pixelsAnHour = (width * HOUR) / (last - first);
  const hours =
    [1, 2, 3, 6, 12, 24, 48, 72, 120].find((count) => count * pixelsAnHour >= (count < 24 ? 58 : 92)) ?? 240;
  const ticks = [];
  for (let time = Math.ceil(first / 900) * 900; time <= last; time += 900) {
    const local = localSeconds(time);
    if (local % (hours * HOUR) === 0) ticks.push({ time, isMidnight: local % DAY === 0 });
  }
  return ticks;
}

/** Return the delivered file's value, with halves going up. It is the same rule as `rounded` in units.py. */
const rounded = (value, decimals = 1) =>
  Math.floor((Math.round(1e4 * value) / 1e4) * 10 ** decimals + 0.5 + 1e-7) / 10 ** decimals;
const percentOf = (probability) => Math.round(100 * rounded(probability, 2));
const fixedText = (value, decimals = 1) => rounded(value, decimals).toFixed(decimals);
/** A small site needs more decimals, so that its values still have about three digits. */
const decimalsFor = (capacity) => (capacity < 1 ? 3 : capacity < 10 ? 2 : 1);
const numberText = (speed) => (isKnown(speed) ? fixedText(speed / data.unitSize, data.decimals) : "–");
const speedText = (speed) => (isKnown(speed) ? `${numberText(speed)} ${data.unit}` : "–");
const colourOf = (grade) => `${data.full ? "p" : "g"}${grade}`;
const gradeLabel = (grade) => String(data.full ? 10 * grade : grade);

/**
 * A farm's own page gives its power in MW, or else in the readings' unit.
 * All other pages give percent of capacity.
 */
function useUnitOf(station) {
  const { unit, unitSize } = viewOf(data.target);
  const capacity =
    station?.megawatts ?? (["share", "%"].includes(data.powerUnit) ? null : station?.size * data.full);
  const own = {
    unit: station?.megawatts ? "MW" : (data.powerUnit ?? ""),
    unitSize: data.full / capacity,
    decimals: decimalsFor(capacity),
  };
  Object.assign(data, capacity > 0 ? own : { unit, unitSize, decimals: 1 });
}

/** The grades are defined on speeds in tenths of m/s. */
function gradeOf(speed) {
  const shown = data.full ? speed : rounded(speed);
  let grade = 0;
  while (data.gradeBounds[grade] <= shown) grade += 1;
  return grade;
}

const gradeText = (grade) => say("grade {grade}", { grade });

function gradeChip(speed) {
  const grade = gradeOf(speed);
  return html("span", { class: `chip g${grade}` }, gradeText(grade));
}

function directionText(degrees) {
  const points = say("N NE E SE S SW W NW").split(" ");
  return isKnown(degrees) ? `${points[Math.round(degrees / 45) % 8]} ${degrees % 360}°` : "–";
}

/** Return the address of a station's page. Without a name, it is that of all stations. */
function addressOf(name, target = data.target) {
  const parts = [
    target !== content.views[0].target && `target=${target}`,
    isKnown(name) && `station=${encodeURIComponent(name)}`,
  ];
  return `#${parts.filter(Boolean).join("&")}`;
}

/** Return, for each time, the stretch that it stands for: half way to those beside it. */
function cellsOf(times) {
  const halfStep = (index) => (times[index + 1] - times[index]) / 2;
  return times.map((time, index) => ({
    from: time - (halfStep(index - 1) || halfStep(index) || HOUR / 2),
    to: time + (halfStep(index) || halfStep(index - 1) || HOUR / 2),
  }));
}

/** Return the runs of equal values. */
function runsOf(values, cells) {
  const runs = [];
  values.forEach((value, index) => {
    if (index && value === values[index - 1]) runs[runs.length - 1].to = cells[index].to;
    else runs.push({ value, ...cells[index] });
  });
  return runs;
}

/** Return a button that opens a card's further rows, and hands the focus on to the first of them. */
function showAllButton(card, count, draw) {
  const button = html("button", { type: "button" }, say("Show all {count}", { count }));
  button.onclick = () => {
    card.classList.add("all");
    draw();
    card.querySelectorAll("tbody a")[FIRST_ROWS]?.focus();
  };
  return count > FIRST_ROWS && !card.classList.contains("all") && button;
}
