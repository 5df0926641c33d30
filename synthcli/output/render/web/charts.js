// Draws the charts that interactive.py describes, with uPlot, and lets the reader choose one treated unit.
// The user's own words reach the page only through textContent and the canvas, so they can never become markup.
(() => {
  "use strict";
  const { axes, charts } = JSON.parse(document.getElementById("chart-data").textContent);
  const DAY = 86400;
  const FONT = "13px system-ui, sans-serif";
  const RULE = "#555555";
  const COOLDOWN = "#88888826";

  function element(parent, className, text = "") {
    const made = parent.appendChild(document.createElement("div"));
    made.className = className;
    made.textContent = text;
    return made;
  }

  const expanded = ({ skipped, values }) => [...Array(skipped).fill(null), ...values];

  // A canvas gives any colour back as #rrggbb.
  function translucent(colour, role) {
    const context = document.createElement("canvas").getContext("2d");
    context.fillStyle = colour;
    return context.fillStyle + (role === "background" ? "1c" : "33");
  }

  function figureText(value, decimals) {
    if (decimals > 8) return value.toExponential(3);
    return value.toLocaleString("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  }

  function dateTick(seconds, step) {
    let parts = { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" };
    if (step >= DAY) parts = { day: "numeric", month: "short" };
    if (step >= 28 * DAY) parts = { month: "short", year: "numeric" };
    if (step >= 360 * DAY) parts = { year: "numeric" };
    return new Date(1000 * seconds).toLocaleString("en-GB", { timeZone: "UTC", ...parts });
  }

  function xAxis(chart, axis) {
    const common = { font: FONT, labelFont: FONT, label: chart.xlabel, labelSize: 20, size: 32, grid: { show: false } };
    if (axis.kind === "date") {
      return { ...common, space: 75, values: (plot, ticks, index, space, step) => ticks.map((tick) => dateTick(tick, step)) };
    }
    const wholeSteps = [0, 1, 2, 3, 4, 5, 6, 7, 8].flatMap((power) => [1, 2, 5].map((step) => step * 10 ** power));
    const steps = axis.x.every(Number.isInteger) && axis.x.at(-1) - axis.x[0] < 1e8 ? { incrs: wholeSteps } : {};
    if (axis.kind === "label") {
      const values = (plot, ticks) => ticks.map((tick) => (axis.labels[tick] ?? "").slice(0, 16));
      return { ...common, ...steps, space: 110, values };
    }
    // Years take no thousands separator.
    return { ...common, ...steps, ...(chart.overTime ? { values: (plot, ticks) => ticks.map(String) } : {}) };
  }

  function yAxis() {
    const digits = { maximumSignificantDigits: 12 };
    const values = (plot, ticks) => ticks.map((tick) => tick.toLocaleString("en-US", digits));
    const size = (plot, labels) => 18 + 7.5 * Math.max(2, ...(labels ?? []).map((label) => label.length));
    return { font: FONT, values, size, grid: { stroke: "#eaeaea", width: 1 } };
  }

  function dashOf(series, chart) {
    const besideObserved = chart.series.some((other) => other.role === "observed");
    return { estimate: besideObserved ? [7, 3] : [], secondary: [2, 3] }[series.role] ?? [];
  }

  // uPlot's columns of data, the style of each, and the pairs of columns that a band lies between.
  function columnsOf(chart, axis) {
    const data = [axis.x];
    const styles = [{}];
    const bands = [];
    const add = (values, style) => {
      data.push(values);
      return styles.push({ spanGaps: !chart.overTime, ...style }) - 1;
    };
    const unseen = { stroke: "transparent", points: { show: false } };
    for (const series of chart.series) {
      if (series.lower) {
        const pair = [add(series.upper, unseen), add(series.lower, unseen)];
        if (series.interval === "band") bands.push({ series: pair, fill: translucent(series.colour, series.role) });
      }
      if (series.y) {
        const isRing = series.marks === "rings";
        const points = { show: series.marks !== "line", size: isRing ? 12 : 6, width: isRing ? 2 : 1 };
        // A value between two holes would not show as a line.
        const lonely = series.y.flatMap((y, i) => (y !== null && series.y[i - 1] == null && series.y[i + 1] == null ? [i] : []));
        if (series.marks === "line" && chart.overTime) points.filter = () => (lonely.length ? lonely : null);
        add(series.y, {
          stroke: series.colour,
          width: series.role === "background" ? 0.7 : axis.x.length > 200 ? 1.1 : 2,
          dash: dashOf(series, chart).map((length) => length * devicePixelRatio),
          points: { ...points, fill: isRing ? "transparent" : series.colour },
          ...(["line", "both"].includes(series.marks) ? {} : { paths: () => null }),
        });
      }
    }
    return { data, styles, bands };
  }

  // The reference lines, the cooldown and the intervals of single points, for which uPlot has no series.
  function drawMarks(plot, chart, axis) {
    const { ctx, bbox } = plot;
    const x = (value) => plot.valToPos(value, "x", true);
    const y = (value) => plot.valToPos(value, "y", true);
    const line = (colour, width, dash, ...ends) => {
      ctx.strokeStyle = colour;
      ctx.lineWidth = width * devicePixelRatio;
      ctx.setLineDash(dash.map((length) => length * devicePixelRatio));
      ctx.stroke(new Path2D(`M${ends[0]} ${ends[1]}L${ends[2]} ${ends[3]}`));
    };
    ctx.save();
    ctx.clip(new Path2D(`M${bbox.left} ${bbox.top}h${bbox.width}v${bbox.height}h${-bbox.width}z`));
    if (chart.cooldown) {
      ctx.fillStyle = COOLDOWN;
      ctx.fillRect(x(chart.cooldown[0]), bbox.top, x(chart.cooldown[1]) - x(chart.cooldown[0]), bbox.height);
    }
    for (const { axis: along, value, label } of chart.rules) {
      const dash = label ? [5, 4] : [];
      if (along === "x") line(RULE, 1, dash, x(value), bbox.top, x(value), bbox.top + bbox.height);
      else line(RULE, 1, dash, bbox.left, y(value), bbox.left + bbox.width, y(value));
    }
    for (const series of chart.series.filter((own) => own.interval === "whiskers")) {
      const [colour, width] = series.y ? [series.colour, 1.5] : [translucent(series.colour, series.role), 10];
      axis.x.forEach((at, i) => {
        if (series.lower[i] != null && series.upper[i] != null) line(colour, width, [], x(at), y(series.lower[i]), x(at), y(series.upper[i]));
      });
    }
    ctx.restore();
  }

  function showValues(plot, tooltip, chart, axis) {
    const { idx: i, left, top } = plot.cursor;
    tooltip.hidden = i == null || left < 0;
    if (tooltip.hidden) return;
    const text = (value) => figureText(value, chart.decimals);
    tooltip.replaceChildren();
    element(tooltip, "", axis.kind === "number" ? `${chart.xlabel}: ${axis.labels[i]}` : axis.labels[i]);
    for (const series of chart.series.filter((own) => own.inTooltip)) {
      const hasBounds = series.lower?.[i] != null && series.upper[i] != null;
      const bounds = hasBounds ? `${text(series.lower[i])} to ${text(series.upper[i])}` : "";
      const value = series.y?.[i] != null ? text(series.y[i]) + (bounds && ` (${bounds})`) : bounds;
      if (value) element(tooltip, "", series.label ? `${series.label}: ${value}` : value);
    }
    const frame = tooltip.parentElement.getBoundingClientRect();
    const area = plot.over.getBoundingClientRect();
    const pointer = area.left - frame.left + left;
    const fitsOnTheRight = pointer + 14 + tooltip.offsetWidth <= frame.width;
    tooltip.style.left = `${Math.max(0, fitsOnTheRight ? pointer + 14 : pointer - 14 - tooltip.offsetWidth)}px`;
    // On a phone it would hide the values that it is about, so there it stands above the plot.
    const isWide = 2 * tooltip.offsetWidth > frame.width;
    const below = isWide ? -tooltip.offsetHeight : Math.min(top + 14, Math.max(0, area.height - tooltip.offsetHeight));
    tooltip.style.top = `${area.top - frame.top + below}px`;
  }

  function drawLegend(parent, chart) {
    const entries = new Map();
    for (const series of chart.series) {
      let style = `height: .7rem; background: ${translucent(series.colour, series.role)}`;
      if (series.y) style = `border-top: 2px ${dashOf(series, chart).length ? "dashed" : "solid"} ${series.colour}`;
      if (["points", "rings"].includes(series.marks)) {
        const fill = series.marks === "rings" ? "none" : series.colour;
        style = `width: .4rem; height: .4rem; border: 2px solid ${series.colour}; border-radius: 50%; background: ${fill}`;
      }
      entries.set(series.label, style);
    }
    for (const rule of chart.rules) entries.set(rule.label, `border-top: 1px dashed ${RULE}`);
    if (chart.cooldown) entries.set("cooldown", `height: .7rem; background: ${COOLDOWN}`);
    entries.delete("");
    const legend = element(parent, "legend");
    for (const [label, style] of entries) {
      const entry = element(legend, "");
      element(entry, "swatch").style.cssText = style;
      entry.append(label);
    }
  }

  // Both axes reach a little beyond the data and the reference lines.
  function scalesOf(chart, axis) {
    const range = (along, margin) => (plot, low, high) => {
      const rules = chart.rules.filter((rule) => rule.axis === along).map((rule) => rule.value);
      const [least, most] = [Math.min(low, ...rules), Math.max(high, ...rules)];
      const room = margin * (most - least || Math.abs(most) || 1);
      return [least - room, most + room];
    };
    return { x: { time: axis.kind === "date", range: range("x", 0.02) }, y: { range: chart.yLimits ?? range("y", 0.06) } };
  }

  // Returns a function that removes the chart again.
  function draw(parent, stored, isSmall = false) {
    const axis = axes[stored.axis];
    const columns = (series) => ["y", "lower", "upper"].filter((name) => series[name]).map((name) => [name, expanded(series[name])]);
    const chart = { ...stored, series: stored.series.map((series) => ({ ...series, ...Object.fromEntries(columns(series)) })) };
    const frame = element(parent, "chart");
    element(frame, "chart-title", chart.title);
    element(frame, "y-label", chart.ylabel);
    const tooltip = element(frame, "tooltip");
    tooltip.hidden = true;

    const { data, styles, bands } = columnsOf(chart, axis);
    const size = () => ({ width: frame.clientWidth, height: isSmall || frame.clientWidth < 500 ? 250 : 340 });
    const options = {
      ...size(),
      series: styles,
      bands,
      scales: scalesOf(chart, axis),
      axes: [xAxis(chart, axis), yAxis()],
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false, y: false } },
      tzDate: (seconds) => uPlot.tzDate(new Date(1000 * seconds), "UTC"),
      hooks: {
        drawAxes: [(plot) => drawMarks(plot, chart, axis)],
        setCursor: [(plot) => showValues(plot, tooltip, chart, axis)],
      },
    };
    const plot = new uPlot(options, data, frame);
    if (chart.legend) drawLegend(frame, chart);
    const observer = new ResizeObserver(() => frame.clientWidth && frame.clientWidth !== plot.width && plot.setSize(size()));
    observer.observe(frame);
    return () => {
      observer.disconnect();
      plot.destroy();
      frame.remove();
    };
  }

  for (const live of document.querySelectorAll(".live")) {
    const numbers = live.dataset.charts.split(" ");
    live.hidden = false;
    for (const number of numbers) draw(live, charts[number], numbers.length > 1);
    live.parentElement.classList.add("is-live");
  }

  const chooser = document.querySelector(".chooser");
  if (chooser) {
    const select = chooser.querySelector("select");
    let remove = () => {};
    const showChosen = () => {
      remove();
      chooser.querySelector(".unit-finding").textContent = select.selectedOptions[0].dataset.finding;
      remove = draw(chooser.querySelector(".unit-chart"), charts[select.value]);
    };
    chooser.hidden = false;
    select.addEventListener("change", showChosen);
    showChosen();
  }
})();
