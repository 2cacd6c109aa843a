// Which view is shown, and keeping it true as time passes.

const { dagster: dagsterUrl, served } = document.documentElement.dataset;
const isServed = isKnown(served);
let isServerGone = false;
let shownWidth = innerWidth;
let overviewScroll = 0;
let showPresentOfView = () => {};

function showState() {
  showIssue();
  showNotices({ isServerGone });
  showHealth();
}

function showOverview() {
  markStations();
  showMap();
  showWarnings();
  showEnergy(byId("energy"));
  showDays(byId("days"));
  showWindows(byId("windows"));
  showHours();
}

/** Show all that depends on the present time. */
function showPresent() {
  showState();
  if (!data.issue) return;
  showTargets();
  showPresentOfView();
}

function showView() {
  if (data.issue) {
    const name = chosen("station");
    useUnitOf(null);
    byId("overview").hidden = isKnown(name);
    byId("station").hidden = !isKnown(name);
    showPresentOfView = isKnown(name) ? showStation(name) : showOverview;
  }
  showPresent();
}

function onNavigation() {
  if (chosenView()?.target !== data.target) return location.reload();
  if (!byId("overview").hidden) overviewScroll = scrollY;
  // On a phone, the open list of checks would fill the screen in place of the station.
  byId("health").firstChild.open = false;
  showView();
  const isStation = isKnown(chosen("station"));
  scrollTo(0, isStation ? 0 : overviewScroll);
  if (isStation) byId("station").querySelector("h2").focus({ preventScroll: true });
}

/** Reload when the server has a newer page. A page that is opened as a file asks nobody for anything. */
async function followServer() {
  const answer = await fetch("/signature", { signal: AbortSignal.timeout?.(20_000) }).catch(() => null);
  const signature = answer?.ok ? await answer.text().catch(() => null) : null;
  isServerGone = signature === null;
  if (!isServerGone && signature !== document.documentElement.dataset.signature) location.reload();
}

async function onTick() {
  if (isServed) await followServer();
  keepingFocus(showPresent);
}

if (dagsterUrl) Object.assign(byId("dagster"), { href: `${dagsterUrl}/asset-groups`, hidden: false });
byId("report").hidden = !(isServed || data.hasReport);
if (data.isSimulated) document.querySelector("h1").append(html("em", {}, say("simulated data")));
fill(
  byId("footer"),
  say("Times are in {zone}. This page was made {time}.", { zone: data.zone, time: fullTimeText(data.made) }),
  " ",
  say("A warning goes by probability, so it may come while the peak is below the limit."),
  " ",
  say(
    "A warning's or a day's peak allows for the wind's changes, and so lies above the highest hour of the forecast.",
  ),
);
if (data.issue) {
  markStations();
  showLegend();
  showStrips();
}
showView();
byId("search").oninput = byId("order").oninput = showStrips;
byId("warning-search").oninput = byId("warning-order").oninput = showWarnings;
if (data.issue && keptChoices()) {
  restoreChoices(keptChoices());
  showPresent();
}
addEventListener("pagehide", keepChoices);
addEventListener("hashchange", onNavigation);
addEventListener("beforeprint", () => drawStrips(data.stations ?? []));
addEventListener("resize", () => {
  if (shownWidth !== innerWidth) showView();
  shownWidth = innerWidth;
});
document.addEventListener("visibilitychange", onTick);
setInterval(onTick, 30_000);
