// Every station as a strip of hours, coloured by wind grade.

const STRIPS_AT_ONCE = 60;
const cells = cellsOf(data.times ?? []);
const peakOf = (station) => (station.peak ??= station.speed.some(isKnown) ? highest(station.speed) : null);
const ORDERS = {
  worst: (a, b) => b.limitWarned - a.limitWarned || peakOf(b) - peakOf(a),
  name: (a, b) => names.compare(titleOf(a.name), titleOf(b.name)),
  north: (a, b) => (b.latitude ?? -99) - (a.latitude ?? -99),
};

function shareOf(time) {
  return (100 * (time - cells[0].from)) / (cells[cells.length - 1].to - cells[0].from);
}

function placeOf(run) {
  return `left:${shareOf(run.from)}%;width:${shareOf(run.to) - shareOf(run.from)}%`;
}

function stripOf(station) {
  const grades = station.speed.map((speed) => (isKnown(speed) ? gradeOf(speed) : null));
  const boxes = runsOf(grades, cells)
    .filter((run) => isKnown(run.value))
    .map((run) => {
      const share = shareOf(run.to) - shareOf(run.from);
      const size = share < 1.9 ? "tiny" : share < 4 ? "small" : "";
      return html(
        "i",
        { class: `${colourOf(run.value)} ${size}`, style: placeOf(run) },
        gradeLabel(run.value),
      );
    });
  const warned = runsOf(station.warned.map(Boolean), cells).filter((run) => run.value);
  const bars = warned.map((run) => html("s", { style: placeOf(run) }));
  return [...boxes, ...bars];
}

/** A thousand strips take a second to draw, so those out of sight wait until the page is up. */
function drawStrips(stations) {
  for (const station of stations.filter((each) => !each.isDrawn)) {
    fill(rowOf(station).querySelector(".strip"), stripOf(station));
    station.isDrawn = true;
  }
}

function drawStripsInTurn(stations) {
  drawStrips(stations.slice(0, STRIPS_AT_ONCE));
  if (stations.length > STRIPS_AT_ONCE) setTimeout(drawStripsInTurn, 30, stations.slice(STRIPS_AT_ONCE));
}

function rowOf(station) {
  const flag = (sign, label) =>
    html("span", { class: "flag", role: "img", "aria-label": label, title: label }, sign);
  return (station.row ??= html(
    "a",
    { class: "row", href: addressOf(station.name) },
    html(
      "span",
      { class: "name" },
      html("span", { title: titleOf(station.name) }, titleOf(station.name)),
      html("span", { class: "if-warned" }, flag("▲", say("warned"))),
      station.notes.length > 0 && flag("ⓘ", station.notes.join(" ")),
    ),
    html("span", { class: "strip", "aria-hidden": "true" }),
    html("span", { class: "number" }, speedText(peakOf(station))),
  ));
}

/** A station loses its mark when its last warning is over. */
function markStations() {
  const limits = limitsWarned();
  for (const station of data.stations) {
    station.limitWarned = limits.get(station.name) ?? 0;
    rowOf(station).querySelector(".if-warned").hidden = !station.limitWarned;
  }
}

function showStrips() {
  const wanted = byId("search").value.trim();
  const found = data.stations.filter((station) => hasText(station.name, wanted));
  found.sort(ORDERS[byId("order").value]);
  fill(
    byId("strips"),
    found.map(rowOf),
    !found.length && html("p", { class: "quiet" }, say("No station has that name.")),
  );
  drawStripsInTurn(found);
  fill(byId("count"), wanted ? `${found.length} / ${data.stations.length}` : String(found.length));
}

function showHours() {
  const axis = html("span", { class: "axis" });
  fill(
    byId("hours"),
    html("span", { class: "name" }),
    axis,
    html("span", { class: "number" }, say("Top hour")),
  );
  const ticks = timeTicks(cells[0].from, cells[cells.length - 1].to, axis.clientWidth);
  const hasRoom = ({ time, isMidnight }) =>
    (1 - shareOf(time) / 100) * axis.clientWidth > (isMidnight ? 80 : 40);
  const labels = ticks
    .filter(hasRoom)
    .map(({ time, isMidnight }) =>
      html(
        "span",
        { style: `left:${shareOf(time)}%` },
        isMidnight && html("b", {}, dayText(time)),
        clockText(time),
      ),
    );
  fill(axis, labels);
  const present = shareOf(now());
  byId("strips").style.setProperty("--now", present >= 0 && present <= 100 ? `${present}%` : "-10%");
}

function showLegend() {
  const top = Math.max(data.full ? 9 : 8, gradeOf(highest(data.stations.map(peakOf))));
  const steps = Array.from({ length: top + 1 }, (_, grade) =>
    html(
      "span",
      { class: "step" },
      html("i", { class: colourOf(grade) }, gradeLabel(grade)),
      !data.full && numberText(data.gradeBounds[grade - 1] ?? 0),
    ),
  );
  fill(
    byId("legend"),
    html("span", {}, data.full ? say("% of capacity") : say("Grade, from {unit}", { unit: data.unit })),
    html("span", { class: "steps" }, steps),
    !data.full && html("span", {}, html("s", { class: "key" }), say("warned")),
    html("span", {}, html("span", { class: "key now" }), say("now")),
  );
}
