// One station's chart.

const MARGIN = { left: data.full ? 56 : 36, right: 30, top: 44, bottom: 40 };

/** Return a station's gusts, if this is the mean wind's page. */
const gustsOf = ({ name }) =>
  (data.target === "speed" && viewOf("gust")?.stations.find((each) => each.name === name)?.speed) || [];

function linesOf(station) {
  const lines = [
    { key: "gusts", label: say("gust"), times: data.times, values: gustsOf(station) },
    { key: "previous", label: say("previous issue"), times: data.times, values: station.previous },
    { key: "raw", label: say("raw"), times: data.times, values: station.raw },
    { key: "issued", label: say("as issued"), times: data.times, values: station.issued ?? [] },
    { key: "corrected", label: say("corrected"), times: data.times, values: station.speed },
    {
      key: "observed",
      label: say("observed"),
      times: data.observedTimes,
      values: station.observed,
      isDots: true,
    },
  ];
  return lines.filter((line) => line.values.some(isKnown));
}

/** Return the scales for times from `first` to `last`, and values up to `most`. */
function scalesOf({ first, last, most }, width, height) {
  // The next limit up is always in sight, to show how far off it is.
  const nextLimit = Math.min(...data.limits.filter((limit) => limit > most), 2.5 * most + 3);
  const top =
    (data.full ?? 1.04 * Math.max(most, data.limits.some((limit) => limit > most) ? nextLimit : 0, 3)) /
    data.unitSize;
  const step = [1, 2, 5, 10]
    .map((size) => size * 10 ** Math.max(Math.floor(Math.log10(top / 7)), data.full ? -4 : 0))
    .find((size) => top / size <= 7);
  const ticks = Array.from({ length: Math.ceil(top / step) + 1 }, (_, index) => index * step * data.unitSize);
  const [left, right, bottom] = [MARGIN.left, width - MARGIN.right, height - MARGIN.bottom];
  return {
    first,
    last,
    ticks,
    left,
    right,
    bottom,
    most: highest(ticks),
    x: (time) => left + ((right - left) * (time - first)) / (last - first),
    y: (speed) => bottom - ((bottom - MARGIN.top) * speed) / highest(ticks),
  };
}

/** A missing value breaks the line. */
function pathOf({ times, values, isDots }, { x, y }) {
  const move = (index) => (isDots || !isKnown(values[index - 1]) ? "M" : "L");
  return values
    .map((value, index) => (isKnown(value) ? `${move(index)}${x(times[index])} ${y(value)}h0` : ""))
    .join("");
}

function bandOf(station, { x, y }) {
  const steps = data.times.map((_, index) => ({ from: index, to: index }));
  return runsOf(station.low.map(isKnown), steps)
    .filter((run) => run.value)
    .map(({ from, to }) => {
      const edge = (values) =>
        values.slice(from, to + 1).map((value, index) => `${x(data.times[from + index])} ${y(value)}`);
      return svg("path", {
        class: "band",
        d: `M${[...edge(station.low), ...edge(station.high).reverse()].join(" ")}Z`,
      });
    });
}

function axesOf({ x, y, first, last, ticks, left, right, bottom, most }) {
  const speeds = ticks.map((speed) => [
    svg("path", { class: "grid", d: `M${left} ${y(speed)}H${right}` }),
    svg(
      "text",
      { x: left - 6, y: y(speed) + 4, "text-anchor": "end" },
      String(rounded(speed / data.unitSize, 4)),
    ),
  ]);
  const times = timeTicks(first, last, right - left).map(({ time, isMidnight }) => [
    isMidnight && svg("path", { class: "grid", d: `M${x(time)} ${MARGIN.top}V${bottom}` }),
    svg("text", { x: x(time), y: bottom + 16, "text-anchor": "middle" }, clockText(time)),
    isMidnight &&
      svg("text", { class: "day", x: x(time), y: bottom + 31, "text-anchor": "middle" }, dayText(time)),
  ]);
  const bounds = [0, ...data.gradeBounds, Infinity];
  const grades = (data.full ? [] : bounds.slice(0, -1)).map((low, grade) => {
    const top = y(Math.min(bounds[grade + 1], most));
    const size = y(low) - top;
    return (
      size > 0 && [
        svg("rect", { class: `g${grade}`, x: right + 4, y: top, width: 20, height: size }),
        size > 11 &&
          svg("text", { class: `grade g${grade}`, x: right + 14, y: top + size / 2 + 4 }, String(grade)),
      ]
    );
  });
  const titles = [
    svg("text", { x: 0, y: 14 }, data.unit),
    !data.full && svg("text", { x: right + 26, y: 14, "text-anchor": "end" }, say("grade")),
  ];
  return [...speeds, ...times, ...grades, titles].flat();
}

function warnedHoursOf(station, { x, bottom }) {
  return runsOf(station.warned, cells)
    .filter((run) => run.value)
    .flatMap((run) => [
      svg("rect", {
        class: "warned-hours",
        x: x(run.from),
        y: MARGIN.top,
        width: x(run.to) - x(run.from),
        height: bottom - MARGIN.top,
      }),
      svg("rect", {
        class: "warned-bar",
        x: x(run.from),
        y: bottom - 4,
        width: x(run.to) - x(run.from),
        height: 4,
      }),
    ]);
}

function limitsOf({ y, left, right, most }) {
  return (data.full ? [data.full] : data.limits.filter((limit) => limit <= most)).flatMap((limit) => [
    svg("path", { class: "limit", d: `M${left} ${y(limit)}H${right}` }),
    svg(
      "text",
      { class: "limit-text", x: left + 4, y: y(limit) - 5 },
      data.full && `${say("capacity")} `,
      speedText(limit),
    ),
  ]);
}

/** Return arrows that point where the wind blows to. */
function arrowsOf(station, { x }) {
  let lastX = -Infinity;
  return data.times.map((time, index) => {
    if (!isKnown(station.direction[index]) || x(time) - lastX < 22) return null;
    lastX = x(time);
    const transform = `translate(${lastX} ${MARGIN.top - 14}) rotate(${station.direction[index]})`;
    return svg("path", { class: "arrow", transform, d: "M0 -7V7M-3.5 3L0 7L3.5 3" });
  });
}

function presentOf({ x, first, last, bottom }) {
  if (now() < first || now() > last) return [];
  return [
    svg("path", { class: "present", d: `M${x(now())} ${MARGIN.top}V${bottom}` }),
    svg("text", { class: "day", x: x(now()) + 4, y: MARGIN.top + 12 }, say("now")),
  ];
}

/**
 * Return the chart, and a function `showPresent` that moves its line for now.
 * `onTime` is told the time that the pointer or the arrow keys have come to.
 */
function chartOf(station, width, onTime) {
  const lines = linesOf(station);
  const height = width < 600 ? 300 : 400;
  const first = Math.min(cells[0].from, ...lines.map((line) => line.times[0]));
  const most = highest([...lines.flatMap((line) => line.values), ...station.high, ...station.warned]);
  const scales = scalesOf({ first, last: cells.at(-1).to, most }, width, height);
  const cursor = svg("path", { class: "cursor" });
  const present = svg("g", {});
  const label = say("The wind at {station}. The arrow keys step through the hours.", {
    station: titleOf(station.name),
  });
  const chart = svg(
    "svg",
    {
      class: "chart",
      viewBox: `0 0 ${width} ${height}`,
      tabindex: 0,
      role: "application",
      "aria-label": label,
    },
    axesOf(scales),
    bandOf(station, scales),
    warnedHoursOf(station, scales),
    limitsOf(scales),
    present,
    arrowsOf(station, scales),
    lines.map((line) => svg("path", { class: `line ${line.key}`, d: pathOf(line, scales) })),
    cursor,
  );

  const stops = [
    ...new Set([
      ...data.times,
      ...lines.flatMap((line) => line.times.filter((_, index) => isKnown(line.values[index]))),
    ]),
  ];
  stops.sort((a, b) => a - b);
  let stop = stops.indexOf(data.times[station.speed.indexOf(peakOf(station))]);
  function moveTo(index) {
    stop = Math.min(Math.max(index, 0), stops.length - 1);
    cursor.setAttribute("d", `M${scales.x(stops[stop])} ${MARGIN.top}V${scales.bottom}`);
    onTime(stops[stop]);
  }
  chart.onpointermove = chart.onpointerdown = (event) => {
    const box = chart.getBoundingClientRect();
    const pointer = ((event.clientX - box.left) * width) / box.width;
    const distances = stops.map((time) => Math.abs(scales.x(time) - pointer));
    moveTo(distances.indexOf(Math.min(...distances)));
  };
  chart.onkeydown = (event) => {
    const target = { ArrowLeft: stop - 1, ArrowRight: stop + 1, Home: 0, End: Infinity }[event.key];
    if (!isKnown(target)) return;
    event.preventDefault();
    moveTo(target);
  };
  moveTo(stop);
  return { chart, showPresent: () => fill(present, presentOf(scales)) };
}
