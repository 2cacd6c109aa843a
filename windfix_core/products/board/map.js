// The stations by their coordinates, with the coast and a grid of degrees.

const MAP_HEIGHT = 300;
const MOST_MAP_LABELS = 14;

function degreeTicks(low, high) {
  const step =
    [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30].find((size) => (high - low) / size <= 5) ?? 60;
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count }, (_, index) => Number(((first + index) * step).toFixed(2)));
}

/** Return a longitude from -180 to 180. */
const wrapped = (degrees) => ((degrees + 540) % 360) - 180;

function degreeText(value, positive, negative) {
  return `${Number(Math.abs(wrapped(value)).toFixed(2))}°${wrapped(value) < 0 ? negative : positive}`;
}

/** Show each label at the first of its places that is free, and drop one that has none. */
function placeLabels(picture, labels, taken) {
  const { width, height } = picture.viewBox.baseVal;
  const overlaps = (a, b) =>
    a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
  const isInside = (box) =>
    box.x >= 0 && box.y >= 0 && box.x + box.width <= width && box.y + box.height <= height;
  for (const { text, places } of labels) {
    const isPlaced = places.some(([x, y, anchor = "start"]) => {
      const box = filled(text, { x, y, "text-anchor": anchor }, []).getBBox();
      return isInside(box) && !taken.some((other) => overlaps(box, other)) && taken.push(box);
    });
    if (!isPlaced) text.remove();
  }
}

function showMap() {
  const placed = data.stations.filter((station) => isKnown(station.latitude)).sort(ORDERS.worst);
  const card = byId("map");
  const frame = data.map;
  card.hidden = !(placed.length && frame);
  byId("order").querySelector("[value=north]").disabled = !placed.length;
  if (card.hidden) return;
  const width = card.clientWidth;
  const height = MAP_HEIGHT;
  const land = frame.land;
  const scale = Math.min((width - 110) / frame.width, (height - 104) / frame.height);
  const across = scale * frame.squeeze;
  const x = (longitude) => width / 2 + across * (longitude - frame.longitude);
  const y = (latitude) => height / 2 + 5 - scale * (latitude - frame.latitude);
  const transform = `translate(${x(land.west)} ${y(land.north)}) scale(${across * land.step} ${scale * land.step})`;

  const meridians = degreeTicks(
    frame.longitude - width / 2 / across,
    frame.longitude + width / 2 / across,
  ).map((value) => ({
    line: `M${x(value)} 0V${height}`,
    text: svg("text", {}, degreeText(value, "E", "W")),
    places: [[x(value) + 3, height - 6]],
  }));
  const parallels = degreeTicks(frame.latitude - height / 2 / scale, frame.latitude + height / 2 / scale).map(
    (value) => ({
      line: `M0 ${y(value)}H${width}`,
      text: svg("text", {}, degreeText(value, "N", "S")),
      places: [[6, y(value) - 3]],
    }),
  );
  const grid = [...meridians, ...parallels];

  const size = placed.length > 200 ? 3 : placed.length > 40 ? 5 : 8;
  const gap = 1.25 * size + 3;
  const marks = placed.map((station, index) => {
    const [left, top] = [
      x(frame.longitude + wrapped(station.longitude - frame.longitude)),
      y(station.latitude),
    ];
    const colour = colourOf(gradeOf(peakOf(station) ?? station.limitWarned));
    const shape = station.limitWarned
      ? svg("path", {
          class: colour,
          d: `M${left} ${top - 1.4 * size}l${1.25 * size} ${2.2 * size}h${-2.5 * size}Z`,
        })
      : svg("circle", { class: colour, cx: left, cy: top, r: size });
    const text =
      index < MOST_MAP_LABELS &&
      svg("text", { class: "place" }, [...(labels.get(station.name) ?? station.name)].slice(0, 16).join(""));
    const places = [
      [left, top + gap + 12, "middle"],
      [left + gap, top + 4],
      [left - gap, top + 4, "end"],
      [left, top - gap - 4, "middle"],
    ];
    // The list below serves the keyboard.
    const link = svg(
      "a",
      { href: addressOf(station.name), tabindex: -1 },
      svg("title", {}, `${titleOf(station.name)}: ${speedText(peakOf(station))}`),
      shape,
      text,
    );
    return { link, shape, text, places };
  });

  const title = html("h2", {}, data.full ? say("Peak power by place") : say("Peak grade by place"));
  const picture = svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title.textContent },
    svg("path", { class: "land", transform, d: land.path }),
    grid.flatMap(({ line, text }) => [svg("path", { class: "grid", d: line }), text]),
    marks.map(({ link }) => link).reverse(),
  );
  fill(card, title, picture);
  const ofTitle = {
    x: title.offsetLeft,
    y: title.offsetTop,
    width: title.offsetWidth,
    height: title.offsetHeight,
  };
  placeLabels(
    picture,
    [...marks.filter(({ text }) => text), ...grid],
    [ofTitle, ...marks.map(({ shape }) => shape.getBBox())],
  );
}
