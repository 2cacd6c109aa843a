// The stations by their coordinates, on a grid of degrees.

const MOST_MAP_LABELS = 14;

function degreeTicks(low, high) {
  const step = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30].find((size) => (high - low) / size <= 5) ?? 60;
  const first = Math.ceil(low / step), count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count }, (_, index) => Number(((first + index) * step).toFixed(2)));
}

/** Longitudes that run on across the date line, where the stations lie on both sides of it. */
function eastingsOf(stations) {
  const width = (values) => Math.max(...values) - Math.min(...values);
  const [round0, round180] = [180, 0].map((shift) => stations.map((each) => ((each.longitude + 360 + shift) % 360) - shift));
  return width(round180) < width(round0) - 1 ? round180 : round0;
}

function degreeText(value, positive, negative) {
  const signed = value > 180 ? value - 360 : value;
  return `${Number(Math.abs(signed).toFixed(2))}°${signed < 0 ? negative : positive}`;
}

function showMap() {
  const placed = data.stations.filter((station) => isKnown(station.latitude)).sort(ORDERS.worst);
  const card = byId("map");
  card.hidden = !placed.length;
  byId("order").querySelector("[value=north]").disabled = !placed.length;
  if (!placed.length) return;
  const width = card.clientWidth, height = 300;
  const eastings = eastingsOf(placed), northings = placed.map((station) => station.latitude);
  const [[west, east], [south, north]] = [eastings, northings].map((all) => [Math.min(...all), Math.max(...all)]);
  const squeeze = Math.max(Math.cos(((south + north) / 2) * (Math.PI / 180)), 0.1);
  const scale = Math.min((width - 110) / (squeeze * (east - west) + 0.02), (height - 104) / (north - south + 0.02));
  const x = (easting) => width / 2 + scale * squeeze * (easting - (west + east) / 2);
  const y = (latitude) => height / 2 + 5 - scale * (latitude - (south + north) / 2);
  const reach = { x: width / 2 / (scale * squeeze), y: (height / 2 - 25) / scale };

  const meridians = degreeTicks((west + east) / 2 - 0.85 * reach.x, (west + east) / 2 + 0.8 * reach.x).map((value) => [
    svg("path", { class: "grid", d: `M${x(value)} 0V${height}` }),
    svg("text", { x: x(value) + 3, y: height - 6 }, degreeText(value, "E", "W"))]);
  const parallels = degreeTicks((south + north) / 2 - reach.y, (south + north) / 2 + 0.8 * reach.y).map((value) => [
    svg("path", { class: "grid", d: `M0 ${y(value)}H${width}` }),
    svg("text", { x: 6, y: y(value) - 3 }, degreeText(value, "N", "S"))]);

  const size = placed.length > 200 ? 3 : placed.length > 40 ? 5 : 8, labelled = [];
  const marks = placed.map((station, index) => {
    const [left, top] = [x(eastings[index]), y(station.latitude)], colour = colourOf(gradeOf(peakOf(station)));
    const shape = highest(station.warned)
      ? svg("path", { class: colour, d: `M${left} ${top - 1.4 * size}l${1.25 * size} ${2.2 * size}h${-2.5 * size}Z` })
      : svg("circle", { class: colour, cx: left, cy: top, r: size });
    const hasRoom = placed.length <= MOST_MAP_LABELS && labelled.every(([a, b]) => Math.abs(a - left) > 60 || Math.abs(b - top) > 14);
    if (hasRoom) labelled.push([left, top]);
    // The list below serves the keyboard.
    return svg("a", { href: addressOf(station.name), tabindex: -1 },
      svg("title", {}, `${station.name}: ${speedText(peakOf(station))}`), shape,
      hasRoom && svg("text", { class: "place", x: left, y: top + size + 12 }, [...station.name].slice(0, 16).join("")));
  });
  const title = data.full ? say("Peak power by place") : say("Peak grade by place");
  fill(card, html("h2", {}, title),
    svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title }, meridians.flat(), parallels.flat(), marks.reverse()));
}
