// The issue and its age, and the project's health.

const MARKS = { ok: "✓", warning: "!", critical: "✕", unknown: "?" };

const mark = (level) => html("span", { class: "mark", "aria-hidden": "true" }, MARKS[level]);
const notice = (level, ...words) =>
  html("p", { class: `notice ${level}` }, mark(level), html("span", {}, words));

function showIssue() {
  if (!data.issue) return;
  const age = say("{duration} ago", { duration: durationText(now() - data.issue) });
  const title = html("b", {}, say("Issue of {time}", { time: `${fullTimeText(data.issue)} ${data.zone}` }));
  const update = data.update && html("b", {}, say("Updated {time}", { time: timeText(data.update) }));
  const updateAge = data.update && say("{duration} ago", { duration: durationText(now() - data.update) });
  fill(
    byId("issue"),
    title,
    ` · ${age} · ${data.source}`,
    update && [html("br", {}), update, ` · ${updateAge}`],
  );
}

function showTargets() {
  if (content.views.every((view) => view.target === "speed")) return;
  const count = (target) => shownWarnings().filter((warning) => warning.target === target).length;
  fill(
    byId("targets"),
    content.views.map(({ target, title }) =>
      html(
        "a",
        { href: addressOf(chosen("station"), target), "aria-current": target === data.target },
        title,
        count(target) > 0 && " ▲",
      ),
    ),
  );
}

function showNotices({ isServerGone }) {
  const since = data.issue && fullTimeText(data.oldAt);
  fill(
    byId("notices"),
    data.at &&
      notice(
        "unknown",
        html("b", {}, say("This is a look back, and not the present.")),
        " ",
        say("It shows the board as it stood at {time}.", { time: `${fullTimeText(data.at)} ${data.zone}` }),
      ),
    isOld() &&
      notice(
        "critical",
        html("b", {}, say("This forecast is old.")),
        " ",
        say(
          "A newer one was due by {time}. Reload the page. If it stays, see that windfix runs and its feed arrives.",
          { time: since },
        ),
      ),
    isServerGone && notice("critical", say("windfix does not answer, so this page is no longer renewed.")),
    data.isDoubted &&
      notice(
        "critical",
        html("b", {}, say("This issue is doubted.")),
        " ",
        say("Do not use it unchecked. The warnings of the issue before still stand."),
      ),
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
    html(
      "li",
      { class: check.level },
      mark(check.level),
      html("span", {}, html("code", {}, check.name), " ", checkWords(check)),
    ),
  );
  return html(
    "details",
    { class: `notice ${worst.level}` },
    html(
      "summary",
      {},
      mark(worst.level),
      html("span", { class: "line" }, checkWords(worst)),
      html("u", {}, more),
    ),
    html("ul", {}, items),
  );
}

function showHealth() {
  const wasOpen = byId("health").firstChild?.open;
  fill(byId("health"), healthLine()).firstChild.open = wasOpen;
}
