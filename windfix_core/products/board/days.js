// The coming days: each one's peak, and its best start for each activity.

const POOR_CHANCE_PERCENT = 50;
const GOOD_CHANCE_PERCENT = 80;
const outlook = data.outlook ?? { times: [], days: [], activities: [], places: [] };
const stationsByName = new Map(data.stations?.map((station) => [station.name, station]));
const isOutlookPast = () => now() > outlook.times.at(-1);
const comingDays = () =>
  outlook.days
    .map((day, number) => ({ ...day, number }))
    .filter((day) => isOutlookPast() || day.last >= now());
const placeOfStation = (station) =>
  outlook.places.find((place) => place.name === station.name && !place.isArea);

function dayTable(days, rows) {
  const isPlain = (day) => day.isWhole && localSeconds(day.start) % DAY === 0;
  const hoursOf = ({ first, last }) =>
    first === last
      ? say("{time} only", { time: clockText(first) })
      : `${clockText(first)} – ${clockText(last)}`;
  const head = days.map((day) =>
    html("th", { scope: "col" }, dayText(day.first), !isPlain(day) && html("small", {}, hoursOf(day))),
  );
  return html("table", { class: "days" }, html("thead", {}, html("tr", {}, html("td", {}), head)), rows);
}

function placeHead({ name, isArea }) {
  const isShare = ["share", "%"].includes(data.powerUnit);
  const total = isShare
    ? say("% of capacity")
    : say("total, in {unit}", { unit: data.powerUnit ?? say("the readings' unit") });
  return html(
    "th",
    { scope: "row" },
    isArea
      ? [name, html("small", {}, data.full ? total : say("area"))]
      : html("a", { href: addressOf(name) }, titleOf(name)),
  );
}

/** An area of farms has its total in the readings' unit. All else is as on the rest of the page. */
function peakCell(place, day, warnings) {
  const peak = place.peaks[data.target][day.number];
  const isTotal = place.isArea && data.full;
  const size = stationsByName.get(place.name)?.size ?? 1;
  const text = (value) =>
    isTotal ? totalText(data.powerUnit === "share" ? 100 * value : value) : numberText(value / size);
  const totalText = (value) =>
    fixedText(
      value,
      decimalsFor(highest(place.stations.map((name) => stationsByName.get(name)?.size * data.full || 0))),
    );
  const isWarned = warnings.some((warning) => warning.first < day.end && warning.last >= day.start);
  const marks = html("span", { class: "flag" }, isWarned && "▲", peak?.isUnsure && "?");
  if (!peak) return html("td", {}, "–", marks);
  const [mean, low, high] = peak.values;
  const colour = isTotal ? "" : colourOf(gradeOf(mean / size));
  return html(
    "td",
    {},
    html("b", { class: `chip ${colour}`, title: data.full ? "" : gradeText(gradeOf(mean)) }, text(mean)),
    marks,
    html("small", {}, `${text(low)} – ${text(high)}`),
  );
}

/** The areas come first, and then the windiest stations. */
function placesInOrder(days) {
  const peak = (place) =>
    highest(days.map((day) => place.peaks[data.target][day.number]?.values[0])) /
    (stationsByName.get(place.name)?.size ?? 1);
  return outlook.places
    .map((place) => [place, peak(place)])
    .sort(([a, ofA], [b, ofB]) => b.isArea - a.isArea || ofB - ofA)
    .map(([place]) => place);
}

const firstRows = (card, places) => (card.classList.contains("all") ? places : places.slice(0, FIRST_ROWS));

/** Show each day's peak at all places, or at `only` some. */
function showDays(card, only) {
  const days = comingDays();
  const hasPeak = (place) => days.some((day) => place.peaks[data.target][day.number]);
  const places = (only ?? placesInOrder(days)).filter(hasPeak);
  const warnings = shownWarnings().filter((warning) => warning.target === data.target);
  const rows = firstRows(card, places).map((place) => {
    const own = warnings.filter((warning) => (place.stations ?? [place.name]).includes(warning.station));
    return html(
      "tr",
      {},
      placeHead(place),
      days.map((day) => peakCell(place, day, own)),
    );
  });
  const table = dayTable(days, html("tbody", {}, rows));
  card.hidden = !places.length;
  fill(
    card,
    html(
      "h2",
      {},
      say("Each day's peak"),
      " ",
      html("small", {}, say("with its 80% range, in {unit}", { unit: data.unit })),
    ),
    table,
    showAllButton(card, places.length, () => showDays(card, only)),
    unsureNote(table),
  );
}

/** Show each day's energy of all farms with their total, or of the `only` one. */
function showEnergy(card, only) {
  const all = (data.full && outlook.energy) || [];
  const farms = isKnown(only) ? all.filter(({ name }) => name === only) : all;
  const days = comingDays().filter((day) => farms.some((farm) => farm.days[day.number]));
  const cell = (figures, capacity) => {
    if (!figures) return html("td", {}, "–");
    const [mean, low, high, peak] = figures.map((value) => fixedText(value, decimalsFor(capacity)));
    return html(
      "td",
      {},
      html("b", {}, `${mean} MWh`),
      html("small", {}, `${low} – ${high}`),
      html("small", {}, say("peak {power} MW", { power: peak })),
    );
  };
  const rows = firstRows(card, farms).map(({ name, capacity, days: figures }) =>
    html(
      "tr",
      {},
      html(
        "th",
        { scope: "row" },
        isKnown(name) ? html("a", { href: addressOf(name) }, titleOf(name)) : say("All farms"),
        html("small", {}, `${fixedText(capacity, decimalsFor(capacity))} MW`),
      ),
      days.map((day) => cell(figures[day.number], capacity)),
    ),
  );
  card.hidden = !days.length;
  fill(
    card,
    html("h2", {}, say("Each day's energy"), " ", html("small", {}, say("with its 80% range"))),
    dayTable(days, html("tbody", {}, rows)),
    showAllButton(card, farms.length, () => showEnergy(card, only)),
  );
}

const unsureNote = (table) =>
  [...table.querySelectorAll(".flag")].some((flag) => flag.textContent.includes("?")) &&
  html(
    "small",
    { class: "note" },
    say("? Unsure: hours are missing or doubted, or the wind is stronger than those learned from."),
  );

const warnedStartsNote = (table) =>
  [...table.querySelectorAll(".chance + .flag")].some((flag) => flag.textContent.includes("▲")) &&
  html("small", { class: "note" }, say("▲ Other starts on that day run into a warning. This one does not."));

/** Return the colour of a chance to work. One that is in any doubt is never shown as safe. */
function levelOfChance(percent, isInDoubt) {
  if (percent < POOR_CHANCE_PERCENT) return "critical";
  return percent < GOOD_CHANCE_PERCENT || isInDoubt ? "warning" : "ok";
}

/**
 * Return a cell with the start that is most likely to work.
 * A warned one is never offered, and an unsure one only if there is no other.
 */
function windowCell(windows, day) {
  const starts = windows.percents
    .map((percent, index) => ({
      percent,
      time: outlook.times[index],
      isWarned: windows.warned.includes(index),
      isUnsure: windows.unsure.includes(index),
    }))
    .filter(({ time }) => day.start <= time && time < day.end && (isOutlookPast() || time >= now()));
  const hasWarning = starts.some(({ isWarned }) => isWarned);
  const open = starts.filter(({ percent, isWarned }) => isKnown(percent) && !isWarned);
  if (!open.length)
    return html("td", {}, hasWarning ? html("span", { class: "flag" }, `▲ ${say("warned")}`) : "–");
  const [best] = open.sort((a, b) => a.isUnsure - b.isUnsure || b.percent - a.percent);
  const level = levelOfChance(best.percent, best.isUnsure || hasWarning);
  return html(
    "td",
    {},
    html("b", { class: `chip chance ${level}` }, `${best.percent}%`),
    html("span", { class: "flag" }, hasWarning && "▲", best.isUnsure && "?"),
    html("small", {}, say("start at {time}", { time: clockText(best.time) })),
  );
}

function activityText({ name, duration, limits }) {
  const under = Object.entries(limits).map(([target, limit]) =>
    target === "speed" ? speedText(limit) : say("gusts of {speed}", { speed: speedText(limit) }),
  );
  const length =
    duration % HOUR
      ? say("{count} min", { count: duration / 60 })
      : say("{count} h", { count: duration / HOUR });
  return say("{activity}: {duration} under {limits}", {
    activity: name,
    duration: length,
    limits: under.join(" / "),
  });
}

/** Show the work windows at all places, or at `only` some. */
function showWindows(card, only) {
  const shortest = Math.min(...outlook.activities.map(({ duration }) => duration));
  const days = comingDays().filter((day) => day.first + shortest <= outlook.times.at(-1));
  const all = only ?? outlook.places;
  const parts = data.full
    ? []
    : outlook.activities.map((activity, number) => ({
        activity,
        number,
        places: all.filter((place) => place.windows[number]),
      }));
  const bodies = parts
    .filter(({ places }) => places.length)
    .map(({ activity, number, places }) =>
      html(
        "tbody",
        {},
        html(
          "tr",
          { class: "activity" },
          html(
            "th",
            { scope: "rowgroup", colspan: days.length + 1 },
            html("span", {}, activityText(activity)),
          ),
        ),
        firstRows(card, places).map((place) =>
          html(
            "tr",
            {},
            placeHead(place),
            days.map((day) => windowCell(place.windows[number], day)),
          ),
        ),
      ),
    );
  const table = dayTable(days, bodies);
  card.hidden = !bodies.length;
  fill(
    card,
    html("h2", {}, say("Work windows"), " ", html("small", {}, say("each day's best start, and its chance"))),
    table,
    showAllButton(card, highest(parts.map(({ places }) => places.length)), () => showWindows(card, only)),
    warnedStartsNote(table),
    unsureNote(table),
  );
}

/** Return each activity's chance for a start at one time, as labels with their texts. */
function windowsAt(place, time) {
  const index = outlook.times.indexOf(time);
  return outlook.activities.flatMap(({ name }, number) => {
    const windows = !data.full && place?.windows[number];
    if (!windows) return [];
    const marks = `${windows.warned.includes(index) ? " ▲" : ""}${windows.unsure.includes(index) ? " ?" : ""}`;
    return [
      [
        say("{activity} from then", { activity: name }),
        isKnown(windows.percents[index]) && `${windows.percents[index]}%${marks}`,
      ],
    ];
  });
}
