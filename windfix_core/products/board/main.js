// Which view is shown, and keeping it true as time passes.

const dagsterUrl = document.documentElement.dataset.dagster;
let isServerGone = false, shownWidth = innerWidth, overviewScroll = 0;

function showState() {
  showIssue();
  showNotices({ isServerGone });
  showHealth();
}

function showView() {
  if (!data.issue) return;
  const name = chosen("station");
  useUnitOf(null);
  showTargets();
  byId("overview").hidden = isKnown(name);
  byId("station").hidden = !isKnown(name);
  if (isKnown(name)) return showStation(name);
  showMap();
  showWarnings();
  showHours();
}

function onNavigation() {
  if (chosenView()?.target !== data.target) return location.reload();
  if (!byId("overview").hidden) overviewScroll = scrollY;
  showView();
  const isStation = isKnown(chosen("station"));
  scrollTo(0, isStation ? 0 : overviewScroll);
  if (isStation) byId("station").querySelector("h2").focus({ preventScroll: true });
}

/** Only under `windfix ui`. A page that is opened as a file asks nobody for anything. */
async function followServer() {
  const answer = await fetch("/signature").catch(() => null);
  isServerGone = !answer?.ok;
  if (!isServerGone && (await answer.text()) !== document.documentElement.dataset.signature) location.reload();
}

async function onTick() {
  if (dagsterUrl) await followServer();
  // Drawing anew would take the focus from a reader who uses the keyboard.
  const focused = document.querySelector(":focus-visible");
  if (byId("health").contains(focused)) showNotices({ isServerGone });
  else showState();
  if (!focused && !byId("overview").hidden) showView();
}

if (dagsterUrl) Object.assign(byId("dagster"), { href: `${dagsterUrl}/asset-groups`, hidden: false });
if (data.isSimulated) document.querySelector("h1").append(html("em", {}, say("simulated data")));
fill(byId("footer"), say("Times are in {zone}. This page was made {time}.", { zone: data.zone, time: fullTimeText(data.made) }), " ",
  say("A warning goes by probability, so it may come while the peak is below the limit."));
showState();
if (data.issue) {
  showLegend();
  showStrips();
  showView();
}
byId("search").oninput = byId("order").onchange = showStrips;
addEventListener("hashchange", onNavigation);
addEventListener("beforeprint", () => drawStrips(data.stations ?? []));
addEventListener("resize", () => {
  if (shownWidth !== innerWidth) showView();
  shownWidth = innerWidth;
});
document.addEventListener("visibilitychange", onTick);
setInterval(onTick, 30_000);
