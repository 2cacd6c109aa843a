// One station's page.

/** Return what is known at one time, as labels with their texts. */
function valuesAt(station, time) {
  const index = data.times.indexOf(time);
  const at = (values) => values[index];
  const observed = station.observed[data.observedTimes.indexOf(time)];
  const withGrade = (speed) =>
    isKnown(speed) && speedText(speed) + (data.full ? "" : `, ${gradeText(gradeOf(speed))}`);
  const chances = data.limits.map((limit, number) => {
    const chance = at(station.chances[number]);
    return [
      `≥ ${speedText(limit)}`,
      [isKnown(chance) && `${chance}%`, at(station.warned) >= limit && "▲"].filter(Boolean).join(" "),
    ];
  });
  return [
    [say("corrected"), withGrade(at(station.speed))],
    [
      say("80% range"),
      isKnown(at(station.low)) && `${numberText(at(station.low))} – ${numberText(at(station.high))}`,
    ],
    ...(gustsOf(station).length ? [[say("gust"), withGrade(at(gustsOf(station)))]] : []),
    ...(data.target === "speed"
      ? [[say("from"), isKnown(at(station.direction)) && directionText(at(station.direction))]]
      : []),
    ...chances,
    ...windowsAt(placeOfStation(station), time),
    ...(station.issued
      ? [[say("as issued"), isKnown(at(station.issued)) && numberText(at(station.issued))]]
      : []),
    [say("raw"), isKnown(at(station.raw)) && numberText(at(station.raw))],
    [say("previous issue"), isKnown(at(station.previous)) && numberText(at(station.previous))],
    [say("observed"), withGrade(observed)],
  ];
}

function valueTable(station) {
  const labels = valuesAt(station, data.times[0]).map(([label]) => html("th", { scope: "col" }, label));
  const rows = data.times.map((time) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, timeText(time)),
      valuesAt(station, time).map(([, text]) => html("td", {}, text || "–")),
    ),
  );
  return html(
    "details",
    { id: "values", class: "card values wide" },
    html("summary", {}, say("All values")),
    html(
      "table",
      {},
      html("thead", {}, html("tr", {}, html("th", { scope: "col" }, say("When")), labels)),
      html("tbody", {}, rows),
    ),
  );
}

function keyOf(station) {
  const sample = (kind, d) =>
    svg("svg", { width: 26, height: 12, "aria-hidden": "true" }, svg("path", { class: kind, d }));
  const lines = linesOf(station)
    .reverse()
    .map((line) =>
      html("span", {}, sample(`line ${line.key}`, line.isDots ? "M13 6h0" : "M2 6H24"), line.label),
    );
  return html(
    "div",
    { class: "legend" },
    lines,
    station.low.some(isKnown) && html("span", {}, sample("band", "M2 0H24V12H2Z"), say("80% range")),
    highest(station.warned) > 0 && html("span", {}, html("s", { class: "key" }), say("warned")),
  );
}

function skillCard({ skill }) {
  const title = html("h2", {}, say("Recent error"));
  if (!skill)
    return html(
      "section",
      { class: "card" },
      title,
      html("p", { class: "quiet" }, say("No recent forecast has been observed.")),
    );
  const unit = data.full ? say("% of capacity") : data.unit;
  const { unitSize } = viewOf(data.target);
  const figure = (label, speed) =>
    html("div", {}, html("b", {}, (speed / unitSize).toFixed(2)), html("small", {}, label));
  return html(
    "section",
    { class: "card" },
    title,
    html(
      "div",
      { class: "figures" },
      figure(say("corrected"), skill.rmse),
      figure(say("raw"), skill.rmseRaw),
    ),
    skill.rmse > skill.rmseRaw && notice("warning", say("Lately, the raw forecast was better here.")),
    html(
      "small",
      {},
      say("RMSE in {unit}, over the {issues} issues of the last {days} days.", {
        unit,
        issues: skill.issues,
        days: data.skillDays,
      }),
    ),
  );
}

/** Show a station's page, and return a function that draws anew what depends on the present time. */
function showStation(name) {
  const page = byId("station");
  const station = stationsByName.get(name);
  const place =
    isKnown(station?.latitude) &&
    `${degreeText(station.latitude, "N", "S")} ${degreeText(station.longitude, "E", "W")}`;
  const head = html(
    "div",
    { class: "tools" },
    html("h2", { tabindex: -1 }, titleOf(name), " ", html("small", {}, place)),
    html("a", { href: addressOf() }, `← ${say("All stations")}`),
  );
  const card = (id, kind = "") => html("section", { id, class: `card ${kind}` });
  const warnings = card("station-warnings");
  const days = card("station-days", "wide");
  const windows = card("station-windows", "wide");
  const past = card("past");
  const energy = card("station-energy", "wide");
  warnings.hidden = Boolean(data.full);
  if (!station) {
    // Another target may be warned of there.
    warnings.hidden ||= !data.warnings.some((warning) => warning.station === name);
    fill(page, head, notice("warning", say("The newest issue has no forecast for this station.")), warnings);
    return () => showStationWarnings(warnings, { name });
  }

  useUnitOf(station);
  const holder = html("div", {});
  const readout = html("dl", { class: "readout", "aria-live": "polite" });
  const notes = station.notes.map((note) => notice("warning", note));
  fill(
    page,
    head,
    notes,
    html(
      "div",
      { class: "beside" },
      html("section", { class: "card" }, keyOf(station), holder, readout),
      html("aside", {}, warnings, skillCard(station)),
    ),
    energy,
    days,
    windows,
    past,
    valueTable(station),
  );
  const pair = ([label, text]) => text && html("div", {}, html("dt", {}, label), html("dd", {}, text));
  const showValues = (time) =>
    fill(readout, [[dayText(time), clockText(time)], ...valuesAt(station, time)].map(pair));
  const { chart, showPresent } = chartOf(station, holder.clientWidth, showValues);
  const own = [placeOfStation(station)].filter(Boolean);
  holder.append(chart);
  showPast(past, station);
  return () => {
    showPresent();
    showStationWarnings(warnings, station);
    showEnergy(energy, name);
    showDays(days, own);
    showWindows(windows, own);
  };
}
