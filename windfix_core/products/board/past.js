// A station's past days: the successive issues against what was observed.

/** Return one series of the past, within a day. The point at the day's end only closes its line. */
function withinDay({ times, values }, row, day) {
  const inside = times
    .map((_, index) => index)
    .filter((index) => day.start <= times[index] && times[index] <= day.end);
  const part = {
    times: inside.map((index) => times[index]),
    values: inside.map((index) => values[row][index]),
  };
  const known = part.values.filter((value, index) => isKnown(value) && part.times[index] < day.end);
  return { ...part, peak: known.length ? highest(known) : null, count: known.length };
}

/** Return a colour, from pale for the oldest issue to dark for the newest. */
function issueColour(number, count) {
  const share = count > 1 ? number / (count - 1) : 1;
  return `hsl(${170 + 60 * share} 70% ${62 - 34 * share}%)`;
}

function pastOfDay(row, day, width) {
  const issues = data.past.issues
    .map((issue) => ({ time: issue.time, ...withinDay(issue, row, day) }))
    .filter(({ peak }) => isKnown(peak));
  const observed = data.past.observed
    ? withinDay(data.past.observed, row, day)
    : { times: [], values: [], peak: null };
  const most = highest([...issues, observed].flatMap(({ values }) => values));
  const height = 280;
  const scales = scalesOf({ first: day.start, last: day.end, most }, width, height);
  const line = (d, number) =>
    svg("path", { class: "line past", style: `stroke:${issueColour(number, issues.length)}`, d });
  const sample = (path) => svg("svg", { width: 26, height: 12, "aria-hidden": "true" }, path);
  const fullCount = highest([...issues, observed].map(({ count }) => count));
  const entry = (path, label, { peak, count }) =>
    html("span", {}, sample(path), label, " ", html("b", {}, numberText(peak)), count < fullCount && "*");
  return [
    svg(
      "svg",
      { class: "past-chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": say("Past days") },
      axesOf(scales),
      limitsOf(scales),
      issues.map((issue, number) => line(pathOf(issue, scales), number)),
      svg("path", { class: "line observed", d: pathOf({ ...observed, isDots: true }, scales) }),
    ),
    html(
      "div",
      { class: "legend" },
      entry(svg("path", { class: "line observed", d: "M13 6h0" }), say("observed"), observed),
      issues.map((issue, number) =>
        entry(line("M2 6H24", number), say("Issue of {time}", { time: timeText(issue.time) }), issue),
      ),
    ),
    html(
      "small",
      {},
      say("Each figure is the highest value of that line in the day. * It lacks some of the hours."),
    ),
  ];
}

function showPast(card, station) {
  const row = data.past?.stations.indexOf(station.name) ?? -1;
  const title = html(
    "h2",
    {},
    say("Past days"),
    " ",
    html("small", {}, say("each issue against what was observed")),
  );
  if (row < 0)
    return fill(
      card,
      title,
      html(
        "p",
        { class: "quiet" },
        say("This page has no room for them. `windfix board --station ID` makes one that has."),
      ),
    );
  const days = data.past.days.filter((day) =>
    data.past.issues.some((issue) => isKnown(withinDay(issue, row, day).peak)),
  );
  const choice = html(
    "select",
    { id: "past-day", "aria-label": say("Day") },
    days.map((day) => html("option", { value: day.start }, dayText(day.start))),
  );
  const holder = html("div", {});
  card.hidden = !days.length;
  if (card.hidden) return;
  fill(card, html("div", { class: "tools" }, title, choice), holder);
  choice.selectedIndex = Math.max(days.length - 2, 0);
  choice.oninput = () =>
    fill(holder, pastOfDay(row, days[Math.max(choice.selectedIndex, 0)], holder.clientWidth));
  choice.oninput();
}
