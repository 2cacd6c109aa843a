// The wind warnings.

const isInForce = (warning) => warning.first <= now() && now() <= warning.last;
// They come with the highest limit first, and sorting keeps that order among equals.
const WARNING_ORDERS = {
  now: (a, b) => isInForce(b) - isInForce(a),
  limit: () => 0,
  start: (a, b) => a.first - b.first,
  name: (a, b) => names.compare(titleOf(a.station), titleOf(b.station)),
};

/** Return the warnings that are coming. If the whole forecast lies in the past, return all that it had. */
function shownWarnings() {
  const isPast = content.views.every((view) => now() > view.times.at(-1));
  return data.warnings.filter((warning) => isPast || warning.last >= now());
}

/** Return, for each station, the highest limit of the shown target that it is still warned of. */
function limitsWarned() {
  const own = shownWarnings().filter((warning) => warning.target === data.target);
  return new Map(own.reverse().map((warning) => [warning.station, warning.limit]));
}

function whenText(warning) {
  if (warning.last < now()) return say("over");
  return warning.first <= now()
    ? say("now")
    : say("in {duration}", { duration: durationText(warning.first - now()) });
}

const limitText = ({ target, limit }) =>
  ` ${target === "speed" ? "" : `${say(target)} `}≥ ${speedText(limit)}`;

/** Beyond what was learned, the peak alone would mislead. */
const upperText = ({ is_beyond_experience, period_upper }) =>
  is_beyond_experience &&
  isKnown(period_upper) &&
  say(", may reach {upper}", { upper: speedText(period_upper) });

const doubtText = ({ is_beyond_experience, is_doubted }) =>
  (is_beyond_experience ? say(" (unsure: stronger than the winds learned from)") : "") +
  (is_doubted ? say(" (from a doubted issue)") : "");

function warningRow(warning) {
  const chance = isKnown(warning.period_probability) ? `${percentOf(warning.period_probability)}%` : "–";
  return html(
    "tr",
    {},
    html(
      "th",
      { scope: "row" },
      html("a", { href: addressOf(warning.station, warning.target) }, titleOf(warning.station)),
    ),
    html("td", { class: "limit" }, gradeChip(warning.limit), limitText(warning)),
    html(
      "td",
      { class: "when" },
      stretchText(warning.first, warning.last),
      " ",
      html("small", {}, whenText(warning)),
      doubtText(warning) && html("small", { class: "note" }, doubtText(warning)),
    ),
    html(
      "td",
      { class: "number", "data-label": say("Peak") },
      speedText(warning.period_peak),
      upperText(warning) && html("small", { class: "note" }, upperText(warning).slice(1)),
    ),
    html("td", { class: "number", "data-label": say("Probability") }, chance),
  );
}

function warningTable(warnings) {
  const titles = [say("Station"), say("Limit"), say("When"), say("Peak"), say("Probability")];
  const head = titles.map((title, index) =>
    html("th", { scope: "col", class: index > 2 ? "number" : "" }, title),
  );
  return html(
    "table",
    { class: "warnings" },
    html("thead", {}, html("tr", {}, head)),
    html("tbody", {}, warnings.map(warningRow)),
  );
}

function noWarningsText() {
  const views = content.views.filter((view) => view.limits.length);
  if (!views.length) return say("No warning limit is set. Set warn_at in windfix.toml.");
  const until = timeText(data.times.at(-1));
  const lowest = views.map(({ target, limits }) => {
    const speed = speedText(Math.min(...limits));
    return target === "speed" ? speed : say("gusts of {speed}", { speed });
  });
  return say("No warning of {limit} or more, up to {until}.", { limit: lowest.join(" / "), until });
}

/** Return how many stations each limit is warned at, so that no order or search can hide the highest. */
function limitCounts(warnings) {
  const byLimit = new Map();
  for (const warning of warnings) {
    const text = limitText(warning);
    if (!byLimit.has(text)) byLimit.set(text, { limit: warning.limit, stations: new Set() });
    byLimit.get(text).stations.add(warning.station);
  }
  return html(
    "p",
    { class: "limits" },
    [...byLimit].map(([text, { limit, stations }]) =>
      html("span", {}, gradeChip(limit), text, " ", html("b", {}, `× ${stations.size}`)),
    ),
  );
}

function showWarnings() {
  const card = byId("warnings");
  const all = shownWarnings();
  const wanted = byId("warning-search").value;
  const found = all
    .filter((warning) => hasText(warning.station, wanted))
    .sort(WARNING_ORDERS[byId("warning-order").value]);
  const stations = new Set(all.map((warning) => warning.station)).size;
  const isLong = all.length > FIRST_ROWS || Boolean(wanted);
  const nothing = html(
    "p",
    { class: "quiet" },
    all.length ? say("No station of that name is warned.") : noWarningsText(),
  );
  card.hidden = Boolean(data.full);
  card.classList.toggle("warned", stations > 0);
  byId("warning-search").hidden = byId("warning-order").hidden = !isLong;
  fill(
    byId("warning-count"),
    stations > 0 && say("at {count} of {all} stations", { count: stations, all: data.stations.length }),
  );
  fill(
    byId("warning-list"),
    isLong && limitCounts(all),
    found.length ? warningTable(found) : nothing,
    showAllButton(card, found.length, showWarnings),
  );
}

function showStationWarnings(card, station) {
  const items = shownWarnings()
    .filter((warning) => warning.station === station.name)
    .map((warning) =>
      html(
        "li",
        {},
        gradeChip(warning.limit),
        limitText(warning),
        " ",
        html("small", {}, whenText(warning)),
        html("div", {}, stretchText(warning.first, warning.last)),
        html(
          "small",
          {},
          `${say("Peak")} ${speedText(warning.period_peak)}`,
          upperText(warning),
          isKnown(warning.period_probability) &&
            say(", probability {percent}%", { percent: percentOf(warning.period_probability) }),
          doubtText(warning),
        ),
      ),
    );
  card.classList.toggle("warned", items.length > 0);
  fill(
    card,
    html("h2", {}, say("Wind warnings")),
    items.length ? html("ul", {}, items) : html("p", { class: "quiet" }, noWarningsText()),
  );
}
