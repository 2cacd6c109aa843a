// The issue and its age, the project's health, and the warnings.

const FIRST_WARNINGS = 6;
const MARKS = { ok: "✓", warning: "!", critical: "✕", unknown: "?" };

const mark = (level) => html("span", { class: "mark", "aria-hidden": "true" }, MARKS[level]);
const notice = (level, ...words) => html("p", { class: `notice ${level}` }, mark(level), html("span", {}, words));

function showIssue() {
  if (!data.issue) return;
  const age = say("{duration} ago", { duration: durationText(now() - data.issue) });
  const title = html("b", {}, say("Issue of {time}", { time: `${fullTimeText(data.issue)} ${data.zone}` }));
  const update = data.update && html("b", {}, say("Updated {time}", { time: timeText(data.update) }));
  const updateAge = data.update && say("{duration} ago", { duration: durationText(now() - data.update) });
  fill(byId("issue"), title, ` · ${age} · ${data.source}`, update && [html("br", {}), update, ` · ${updateAge}`]);
}

function showTargets() {
  if (content.views.every((view) => view.target === "speed")) return;
  const count = (target) => shownWarnings().filter((warning) => warning.target === target).length;
  fill(byId("targets"), content.views.map(({ target, title }) =>
    html("a", { href: addressOf(chosen("station"), target), "aria-current": target === data.target }, title, count(target) > 0 && " ▲")));
}

function showNotices({ isServerGone }) {
  const since = data.issue && fullTimeText(data.oldAt);
  fill(
    byId("notices"),
    isOld() && notice("critical", html("b", {}, say("This forecast is old.")), " ",
      say("A newer one was due by {time}. Reload the page. If it stays, see that windfix runs and its feed arrives.", { time: since })),
    isServerGone && notice("critical", say("windfix does not answer, so this page is no longer renewed.")),
    data.isDoubted && notice("critical", html("b", {}, say("This issue is doubted.")), " ",
      say("Do not use it unchecked. The warnings of the issue before still stand.")),
    data.isIncomplete && notice("warning", say("This issue is incomplete: stations or hours are missing.")),
    !data.issue && notice("warning", say("There is no forecast yet.")),
  );
}

function checkWords(check) {
  return [html("span", {}, check.text), " ", html("b", {}, check.advice)];
}

function healthLine() {
  const [worst, ...others] = data.failedChecks;
  if (!worst) {
    // A page that nothing renews cannot vouch for the present.
    const text = isOld()
      ? say("All {count} checks passed when this page was made.", { count: data.checkCount })
      : say("Healthy: all {count} checks pass.", { count: data.checkCount });
    return notice(isOld() ? "unknown" : "ok", text);
  }
  const more = others.length ? say("and {count} more", { count: others.length }) : say("details");
  const items = data.failedChecks.map((check) =>
    html("li", { class: check.level }, mark(check.level),
      html("span", {}, html("code", {}, check.name), " ", checkWords(check), check.detail && html("small", { lang: "en" }, check.detail))));
  return html("details", { class: `notice ${worst.level}` },
    html("summary", {}, mark(worst.level), html("span", { class: "line" }, checkWords(worst)), html("u", {}, more)),
    html("ul", {}, items));
}

function showHealth() {
  const wasOpen = byId("health").firstChild?.open;
  fill(byId("health"), healthLine()).firstChild.open = wasOpen;
}

/** Those that are coming. If the whole forecast lies in the past, all that it had. */
function shownWarnings() {
  const isPast = now() > data.times[data.times.length - 1];
  return data.warnings.filter((warning) => isPast || warning.last >= now());
}

function whenText(warning) {
  if (warning.last < now()) return say("over");
  return warning.first <= now() ? say("now") : say("in {duration}", { duration: durationText(warning.first - now()) });
}

const limitText = ({ target, limit }) => ` ${target === "speed" ? "" : `${say(target)} `}≥ ${speedText(limit)}`;

/** Beyond what was learned, the peak alone would mislead. */
const upperText = ({ is_beyond_experience, upper }) =>
  is_beyond_experience && isKnown(upper) && say(", may reach {upper}", { upper: speedText(upper) });

const doubtText = ({ is_beyond_experience, is_doubted }) =>
  (is_beyond_experience ? say(" (unsure: stronger than the winds learned from)") : "") + (is_doubted ? say(" (from a doubted issue)") : "");

function warningRow(warning) {
  const percent = Math.round(100 * warning.probability);
  return html("tr", {},
    html("th", { scope: "row" }, html("a", { href: addressOf(warning.station, warning.target) }, warning.station),
      doubtText(warning) && html("small", {}, doubtText(warning))),
    html("td", { class: "limit" }, gradeChip(warning.limit), limitText(warning)),
    html("td", { class: "when" }, stretchText(warning.first, warning.last), " ", html("small", {}, whenText(warning))),
    html("td", { class: "number", "data-label": say("Peak") }, speedText(warning.peak),
      upperText(warning) && html("small", {}, upperText(warning))),
    html("td", { class: "number", "data-label": say("Probability") }, isKnown(warning.probability) ? `${percent}%` : "–"));
}

function warningTable(warnings) {
  const names = [say("Station"), say("Limit"), say("When"), say("Peak"), say("Probability")];
  const head = names.map((name, index) => html("th", { scope: "col", class: index > 2 ? "number" : "" }, name));
  return html("table", { class: "warnings" }, html("thead", {}, html("tr", {}, head)), html("tbody", {}, warnings.map(warningRow)));
}

function noWarningsText() {
  const views = content.views.filter((view) => view.limits.length);
  if (!views.length) return say("No warning limit is set. Set warn_at in windfix.toml.");
  const until = timeText(data.times[data.times.length - 1]);
  const lowest = views.map(({ target, limits }) => {
    const speed = speedText(Math.min(...limits));
    return target === "speed" ? speed : say("gusts of {speed}", { speed });
  });
  return say("No warning of {limit} or more, up to {until}.", { limit: lowest.join(" / "), until });
}

function showWarnings() {
  const card = byId("warnings"), warnings = shownWarnings();
  const stations = new Set(warnings.map((warning) => warning.station)).size;
  const count = stations > 0 && say("at {count} of {all} stations", { count: stations, all: data.stations.length });
  const title = html("h2", {}, say("Wind warnings"), " ", html("small", {}, count));
  const hasMore = warnings.length > FIRST_WARNINGS;
  const more = html("button", { type: "button" }, say("Show all {count}", { count: warnings.length }));
  more.onclick = () => {
    card.classList.add("all");
    card.querySelectorAll("tbody a")[FIRST_WARNINGS].focus();
  };
  card.hidden = Boolean(data.full);
  card.classList.toggle("warned", stations > 0);
  fill(card, title, stations ? warningTable(warnings) : html("p", { class: "quiet" }, noWarningsText()), hasMore && more);
}
