// Users' text enters the page only through textContent. Plotly reads markup in its own labels, so
// it is given none of it.
"use strict";
(() => {
  const $ = (id) => document.getElementById(id);
  const data = JSON.parse($("data").textContent);
  const { labels, sides, facts, frames } = data;
  const map = $("map");
  const MOST_FOUND = 12;
  const MOST_AS_SVG = 2000; // nodes; more are painted
  const isLarge = labels.length > MOST_AS_SVG;
  const PAUSE = 900; // milliseconds for a slice, while they play
  const lowered = labels.map((label) => label.toLowerCase());
  let chosen = null;
  let found = [];
  let playing = null;
  let isolated = null; // a group in the legend
  let absent = new Set();
  let dots = null; // the nodes' looks, and those that are painted

  function element(tag, className, ...children) {
    const made = document.createElement(tag);
    made.className = className;
    made.append(...children); // strings become text
    return made;
  }

  const line = (...parts) => element("div", "line", ...parts);
  const text = (value) => element("span", "", String(value));
  const sideOf = (node) => (node < sides[0].size ? 0 : 1);
  const sideName = (node) => (sides.length > 1 ? sides[sideOf(node)].name : "");
  const frame = () => frames[$("slider").value];
  const along = (id) => frame().axes[$(id).value];
  const valuesOf = (fact) => fact.values[$("slider").value] ?? fact.values[0];
  const colourFact = () => facts[$("colour").value];
  const isBehind = (node) => sideOf(node) === (colourFact() ?? data).behind;
  const sizeOf = (node) => frame().sizes[node] * (isBehind(node) ? 0.6 : 1);
  const isLaidOut = () => ["across", "up"].every((id) => $(id).value < data.nLayoutAxes);

  function link(node) {
    const button = element("button", "", labels[node]);
    button.onclick = () => choose(node);
    return button;
  }

  function description(node) {
    const known = facts.filter((fact) => ![null, ""].includes(valuesOf(fact)[node]));
    return [
      element("h2", "", labels[node]),
      element("div", "hint", sideName(node)),
      ...(absent.has(node) ? [element("div", "hint", "absent from this slice")] : []),
      ...known.map((fact) => line(text(fact.name), text(valuesOf(fact)[node]))),
    ];
  }

  // Ties come strongest first. One that the fit expects both ways round is listed once.
  function tiesOf(node) {
    const [own, { ties }] = [new Map(), frame()];
    for (let n = 0; n < ties.from.length && own.size < ties.most; n++) {
      const out = ties.from[n] === node;
      if (!out && ties.to[n] !== node) continue;
      const other = out ? ties.to[n] : ties.from[n];
      const way = data.directed ? (out ? "to " : "from ") : "";
      own.set(way + other, { other, out, way, weight: ties.weights ? ties.weights[n] : "" });
    }
    return [...own.values()];
  }

  // The ends of a node's interval along an axis of the page, if it has one there.
  const interval = (node, axis) => frame().intervals?.[axis]?.map((ends) => ends[node]);

  function intervalLines(node) {
    const lines = data.axes.flatMap((name, axis) => {
      const ends = interval(node, axis);
      return ends ? [line(text(name.replace(/ \(.*/, "")), text(ends.join(" to ")))] : [];
    });
    return lines.length ? [element("h3", "", `Position, ${data.level} interval`), ...lines] : [];
  }

  // For each node, the entry of the legend that it belongs to.
  function groups() {
    const fact = colourFact();
    if (!fact?.groups) return (node) => sides[sideOf(node)].name;
    const [named, values] = [new Map(fact.groups), valuesOf(fact)];
    return (node) => {
      if (values[node] === "") return "(not known)";
      return named.has(values[node]) ? values[node] : "(others)";
    };
  }

  function visibility() {
    const groupOf = groups();
    return (node) => !absent.has(node) && (isolated === null || groupOf(node) === isolated);
  }

  const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.substr(at, 2), 16));

  // Each node's, as #rrggbb.
  function colours() {
    const fact = colourFact();
    if (!fact) return labels.map((_, node) => sides[sideOf(node)].colour);
    if (fact.groups) {
      const palette = new Map([...fact.groups, ["", data.pale]]);
      return valuesOf(fact).map((value) => palette.get(value) ?? data.grey);
    }
    const [low, high] = fact.range;
    const shade = (value) => {
      const share = high > low ? Math.min(Math.max((value - low) / (high - low), 0), 1) : 0.5;
      return data.scale[Math.round(share * (data.scale.length - 1))];
    };
    return valuesOf(fact).map((value) => (value === null ? data.pale : shade(value)));
  }

  // Faint nodes are painted first, so that the others lie over them.
  function dotsOf(color) {
    const isShown = visibility();
    const opacities = labels.map((_, node) => {
      if (!isShown(node)) return isolated === null ? 0.12 : 0.04;
      return isBehind(node) && isolated === null ? 0.45 : 0.85;
    });
    const known = new Map([...new Set(color)].map((hex) => [hex, channels(hex)]));
    const painted = [...labels.keys()].filter((node) => isLarge || isBehind(node));
    return {
      order: painted.sort((a, b) => opacities[a] - opacities[b]), opacities,
      colours: color.map((hex) => known.get(hex)), sizes: labels.map((_, node) => sizeOf(node)),
      firstSquare: sides[0].size, isCrowd: isLarge && ![0, labels.length - 1].some(isBehind),
    };
  }

  function swatch(name, colour, round, isGroup) {
    const box = element("span", "swatch");
    box.style.background = colour;
    box.style.borderRadius = round ? "50%" : "0";
    if (!isGroup) return element("div", "key", box, name);
    const button = element("button", "", box, name);
    button.setAttribute("aria-pressed", name === isolated);
    button.onclick = () => {
      isolated = name === isolated ? null : name;
      draw();
    };
    return element("div", "key", button);
  }

  function showLegend() {
    const fact = colourFact();
    const parts = sides.length === 1 ? [] : [
      element("h3", "", "Sides"),
      ...sides.map((side, n) => (
        swatch(side.name, fact ? data.pale : side.colour, n === 0, !fact?.groups)
      )),
    ];
    if (fact) parts.push(element("h3", "", fact.name));
    if (fact?.groups) parts.push(...fact.groups.map((group) => swatch(...group, true, true)));
    if (fact?.range) {
      const bar = element("div", "bar");
      bar.style.background = `linear-gradient(to right, ${data.scale})`;
      parts.push(bar, line(...fact.range.map(text)));
    }
    $("legend").replaceChildren(...parts);
    $("legend").classList.toggle("isolating", isolated !== null);
  }

  // Highlights are drawn as shapes, so that a click or a key does not draw every node again.
  function highlights() {
    const [x, y] = [along("across"), along("up")];
    const ring = (node, width) => {
      const r = sizeOf(node) / 2 + 3;
      return {
        type: "circle", xsizemode: "pixel", ysizemode: "pixel", xanchor: x[node], yanchor: y[node],
        x0: -r, x1: r, y0: -r, y1: r, line: { color: "black", width },
      };
    };
    const ties = chosen === null ? [] : tiesOf(chosen);
    const width = (rank) => 3 - (2.3 * rank) / frame().ties.most;
    const edge = ({ other }, rank) => ({
      type: "line", x0: x[chosen], y0: y[chosen], x1: x[other], y1: y[other], opacity: 0.7,
      line: { color: "black", width: width(rank) },
    });
    // An arrow is an annotation with no text, and stops short of the node that it points to.
    const arrow = ({ other, out }, rank) => {
      const [from, to] = out ? [chosen, other] : [other, chosen];
      return {
        ax: x[from], ay: y[from], x: x[to], y: y[to], axref: "x", ayref: "y", text: "",
        standoff: sizeOf(to) / 2 + (out ? 1 : 4), opacity: 0.7, arrowhead: 2,
        arrowcolor: "black", arrowwidth: width(rank), arrowsize: 0.4 + 1.6 / width(rank),
      };
    };
    const rings = found.slice(0, 5 * MOST_FOUND).map((node) => ring(node, 1.2));
    return {
      shapes: [
        ...(data.directed ? [] : ties.map(edge)), ...rings,
        ...(chosen === null ? [] : [...bars(chosen, x, y), ring(chosen, 2.5)]),
      ],
      annotations: data.directed ? ties.map(arrow) : [],
    };
  }

  function bars(node, x, y) {
    const [across, up] = ["across", "up"].map((id) => interval(node, $(id).value));
    const bar = ([x0, x1], [y0, y1]) => ({
      type: "line", x0, x1, y0, y1, opacity: 0.45, line: { color: "#D55E00", width: 7 },
    });
    return [
      ...(across ? [bar(across, [y[node], y[node]])] : []),
      ...(up ? [bar([x[node], x[node]], up)] : []),
    ];
  }

  // Two unseen points at the corners of all the slices keep the axes still while the nodes move,
  // and give them a range where all the nodes are painted.
  function corners() {
    const span = (id) => [Math.min, Math.max].map((pick) => pick(
      ...frames.map(({ axes }) => axes[$(id).value].reduce((a, b) => pick(a, b))),
    ));
    const marker = { opacity: 0, size: 20 };
    return { type: "scatter", mode: "markers", x: span("across"), y: span("up"), marker, hoverinfo: "skip" };
  }

  // How to read the two axes that are chosen. A mix of kinds that no sentence suits gets none.
  function showReading() {
    const kind = (id) => {
      const axis = Number($(id).value);
      if (axis === data.axes.length - 1) return "degree";
      return axis < data.nLayoutAxes ? "layout" : "dimension";
    };
    const views = ["layout layout", "dimension degree", "dimension dimension"];
    $("reading").textContent = data.readings[views.indexOf(`${kind("across")} ${kind("up")}`)] ?? "";
  }

  function draw() {
    const [across, up] = [data.axes[$("across").value], data.axes[$("up").value]];
    const isSpace = [across, up].every((each) => each !== data.axes.at(-1));
    absent = new Set(frame().absent);
    const color = colours();
    dots = dotsOf(color);
    $("edges").style.zIndex = dots.isCrowd ? 1 : ""; // under which no edge would be seen
    const marker = isLarge ? {} : {
      color, size: dots.sizes, line: { color: "white", width: labels.length < 1000 ? 0.5 : 0 },
      opacity: dots.opacities.map((opacity, node) => (isBehind(node) ? 0 : opacity)),
      symbol: sides.length > 1 ? labels.map((_, node) => sideOf(node)) : 0,
    };
    const nodes = {
      type: "scatter", mode: "markers", x: along("across"), y: along("up"), marker,
      visible: !isLarge, hoverinfo: "skip",
    };
    const axis = (name) => ({
      title: { text: name }, zeroline: false, showgrid: false, showticklabels: !isLaidOut(),
    });
    $("whole").textContent = isLaidOut() ? "Show two dimensions" : `Show all ${data.nDimensions} dimensions`;
    showLegend();
    showReading();
    return Plotly.react(
      map,
      [nodes, ...(data.slices || isLarge ? [corners()] : [])],
      {
        xaxis: axis(across),
        yaxis: { ...axis(up), scaleanchor: isLaidOut() || (data.equalAxes && isSpace) ? "x" : false },
        paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)",
        ...highlights(), dragmode: "pan", hovermode: false, showlegend: false,
        modebar: { bgcolor: "white", color: "#999", activecolor: "#222" },
        margin: { l: 60, r: 10, t: 10, b: 50 }, uirevision: `${$("across").value} ${$("up").value}`,
      },
      {
        scrollZoom: true, responsive: true, displaylogo: false,
        modeBarButtons: [["zoom2d", "pan2d", "autoScale2d"]], // Plotly's camera misses the overlay
      },
    ).then(showOverlay);
  }

  const overlay = makeOverlay(map, $("edges"), $("dots"), $("labels"));

  function scene() {
    const { x, y } = map.data[0]; // which may be on their way to the next slice
    const { ties, busiest } = frame();
    const areEqual = Boolean(ties.weights) && ties.weights[0] === ties.weights.at(-1);
    return {
      x, y, labels, busiest, dots, ties: { ...ties, areEqual }, directed: data.directed,
      size: (node) => dots.sizes[node], isShown: (node) => dots.opacities[node] > 0.2,
    };
  }

  const showOverlay = () => overlay.draw(scene());
  let isWaiting = false;

  function showOverlaySoon() {
    if (isWaiting) return;
    isWaiting = true;
    requestAnimationFrame(() => {
      isWaiting = false;
      showOverlay();
    });
  }

  const highlight = () => Plotly.relayout(map, highlights());

  function choose(node) {
    chosen = node;
    const own = tiesOf(node).map(({ other, way, weight }) => (
      line(element("span", "", way, link(other)), text(weight))
    ));
    const alike = (frame().alike?.[node] ?? []).map((other) => line(link(other)));
    $("node").replaceChildren(
      ...description(node),
      ...intervalLines(node),
      ...(frame().ties.most ? [
        element("h3", "", `Strongest edges${frame().ties.weights ? "" : ", as the fit expects"}`),
        ...(own.length ? own : ["none"]),
      ] : []),
      ...(alike.length ? [element("h3", "", "Most alike"), ...alike] : []),
    );
    highlight();
  }

  function search() {
    const wanted = $("search").value.trim().toLowerCase();
    const all = wanted ? [...lowered.keys()].filter((node) => lowered[node].includes(wanted)) : [];
    found = all.sort((a, b) => (lowered[b] === wanted) - (lowered[a] === wanted));
    const listed = found.slice(0, MOST_FOUND).map((node) => line(link(node), text(sideName(node))));
    const heading = element("h3", "", `${found.length.toLocaleString("en")} found`);
    $("found").replaceChildren(...(wanted ? [heading, ...listed] : []));
    highlight();
  }

  function showTip(event) {
    const [tip, node] = [$("tip"), overlay.nodeAt(scene(), event)];
    tip.hidden = node === null;
    if (tip.hidden) return;
    tip.replaceChildren(...description(node));
    tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 4)}px`;
    tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4)}px`;
  }

  // Plotly covers the page while a button is down, so no click reaches the map itself.
  function watchClick(down) {
    const released = (up) => {
      const isStill = Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY) < 4;
      const node = isStill ? overlay.nodeAt(scene(), up) : null;
      if (node !== null) setTimeout(() => choose(node));
    };
    if (!down.target.closest(".modebar")) addEventListener("pointerup", released, { once: true });
  }

  function showSlice() {
    $("slice").textContent = `${data.slices.name} ${data.slices.labels[$("slider").value]}`;
    return draw().then(() => chosen !== null && choose(chosen));
  }

  // The nodes glide to their next places, if they are few enough to be drawn often.
  async function glide(from, to) {
    const started = performance.now();
    const between = (id, share) => to.axes[$(id).value].map(
      (value, node) => share * value + (1 - share) * from.axes[$(id).value][node],
    );
    for (let share = 0; share < 1 && playing && !isLarge; ) {
      await Plotly.restyle(map, { x: [between("across", share)], y: [between("up", share)] }, 0);
      await new Promise(requestAnimationFrame);
      share = (performance.now() - started) / (PAUSE / 2);
    }
  }

  function stop() {
    playing = null;
    $("play").textContent = "Play";
  }

  async function play() {
    const run = (playing = {});
    const slider = $("slider");
    $("play").textContent = "Pause";
    if (slider.value === slider.max) slider.value = 0;
    await showSlice();
    while (playing === run && slider.value !== slider.max) {
      await new Promise((resume) => setTimeout(resume, PAUSE / 2));
      await glide(frame(), frames[slider.valueAsNumber + 1] ?? frame());
      if (playing === run) slider.stepUp();
      await showSlice();
    }
    if (playing === run) stop();
  }

  function offer(id, options, value) {
    $(id).append(...options.map(([name, key]) => new Option(name, key)));
    $(id).value = value;
    $(id).onchange = draw;
  }

  const named = (list) => list.map((each, n) => [each.name ?? each, n]);
  offer("across", named(data.axes), data.shown[0]);
  offer("up", named(data.axes), data.shown[1]);
  offer("colour", [[sides.length > 1 ? "(side)" : "(none)", -1], ...named(facts)], data.colour);
  $("colour").onchange = () => {
    isolated = null;
    draw();
  };
  $("whole").hidden = !data.nLayoutAxes || data.nDimensions < 3;
  $("whole").onclick = () => {
    [$("across").value, $("up").value] = isLaidOut() ? data.firstAxes : [0, 1];
    draw();
  };
  document.title = data.title;
  $("about").textContent = data.title;
  $("expected").hidden = Boolean(frame().ties.weights) || !frame().ties.most;
  $("search").oninput = search;
  $("search").onkeydown = ({ key }) => {
    if (key === "Enter" && found.length) choose(found[0]);
  };
  $("slider").max = frames.length - 1;
  $("slider").oninput = () => { stop(); showSlice(); };
  $("play").onclick = () => (playing ? stop() : play());
  $("slices").hidden = !data.slices;
  (data.slices ? showSlice() : draw()).then(() => {
    map.on("plotly_relayouting", showOverlaySoon);
    map.on("plotly_afterplot", showOverlaySoon);
    map.on("plotly_relayout", showOverlay);
    map.addEventListener("mousemove", showTip);
    map.addEventListener("mouseleave", () => { $("tip").hidden = true; });
    map.addEventListener("pointerdown", watchClick, { capture: true });
    document.body.dataset.ready = "yes";
  });
})();
