// The edges and the labels that the part of the map in view has room for. They lie in layers of
// their own, under and over the plot, with the nodes that are too many for it or belong behind.
"use strict";

function makeOverlay(map, edgeLayer, dotLayer, labelLayer) {
  const drawDots = makeDots(dotLayer);
  const NEAR = 6; // pixels from the pointer to a node's rim, within which that node is meant
  const MOST_EDGES = 1000;
  const EDGES_A_NODE = 1.5; // in the whole map; a closer view has more
  const PIXELS_A_LABEL = 18000; // of the plot's area, likewise
  const MOST_LABELS = 150;
  const MOST_TRIED = 600; // nodes in view, for a place for their labels
  const MOST_AVOIDED = 1000; // nodes in front, that labels try to keep off
  const LONGEST = 28; // characters
  const WIDTHS = [1.8, 1.1, 0.6]; // of the strongest tenth of the edges, the next third, the rest
  const ruler = document.createElement("canvas").getContext("2d");
  ruler.font = getComputedStyle(labelLayer).font;

  const isFaint = (scene, node) => scene.dots.opacities[node] < 0.5;

  // Plotly keeps an axis's range up to date while it is dragged.
  function projection({ range: [low, high], _length: length }, values, isUp) {
    const scale = length / (high - low);
    return (node) => (isUp ? high - values[node] : values[node] - low) * scale;
  }

  function path(className, d, width) {
    const made = document.createElementNS(edgeLayer.namespaceURI, "path");
    made.setAttribute("class", className);
    made.setAttribute("d", d);
    made.setAttribute("stroke-width", width);
    return made;
  }

  function arrowhead([x0, y0], [x1, y1], radius) {
    const length = Math.hypot(x1 - x0, y1 - y0);
    if (length < radius + 8) return "";
    const [dx, dy] = [(x1 - x0) / length, (y1 - y0) / length];
    const [x, y] = [x1 - radius * dx, y1 - radius * dy];
    const corner = (side) => [x - 7 * dx + side * dy, y - 7 * dy - side * dx];
    return `M${[x, y]}L${corner(2.5)}L${corner(-2.5)}Z`;
  }

  function drawEdges(scene, place, isSeen, zoom) {
    const { from, to, areEqual } = scene.ties;
    // A strong tie stays when one end leaves the view. Among equal ties, such lines say little.
    const isDrawn = (a, b) => (
      areEqual ? isSeen(a) && isSeen(b) : (isSeen(a) || isSeen(b)) && scene.isShown(a) && scene.isShown(b)
    );
    const most = Math.min(EDGES_A_NODE * scene.labels.length * zoom, MOST_EDGES);
    const pairs = [];
    for (let n = 0; n < from.length && pairs.length < most; n++) {
      if (isDrawn(from[n], to[n])) pairs.push([from[n], to[n]]);
    }
    const lines = WIDTHS.map(() => "");
    let heads = "";
    pairs.forEach(([start, end], rank) => {
      const share = rank / pairs.length;
      const level = areEqual || share >= 0.43 ? 2 : Number(share >= 0.1);
      lines[level] += `M${place(start)}L${place(end)}`;
      if (scene.directed) heads += arrowhead(place(start), place(end), scene.size(end) / 2);
    });
    edgeLayer.replaceChildren(
      ...lines.map((d, level) => path("edges", d, WIDTHS[level])), path("heads", heads, 0),
    );
  }

  function drawLabels(scene, place, isSeen, zoom, [width, height]) {
    const most = Math.min((zoom * width * height) / PIXELS_A_LABEL, MOST_LABELS);
    const boxes = [];
    const isFree = ([left, top, right, bottom]) => (
      left >= 0 && top >= 0 && right <= width && bottom <= height
      && boxes.every((box) => right < box[0] || bottom < box[1] || left > box[2] || top > box[3])
    );
    const inView = scene.busiest.filter(isSeen);
    const inFront = inView.filter((node) => !isFaint(scene, node));
    const marks = inFront.length <= MOST_AVOIDED ? inFront.map(place) : [];
    const nCovered = ([left, top, right, bottom]) => (
      marks.filter(([x, y]) => x > left - 3 && x < right + 3 && y > top - 3 && y < bottom + 3).length
    );
    const written = [];
    for (const node of inView.slice(0, MOST_TRIED)) {
      if (written.length >= most) break;
      const letters = [...scene.labels[node]];
      const name = letters.length > LONGEST ? `${letters.slice(0, LONGEST).join("")}…` : letters.join("");
      const [[x, y], gap] = [place(node), scene.size(node) / 2 + 2];
      const [w, h] = [ruler.measureText(name).width + 2, 15];
      const corners = [
        [x + gap, y - h / 2], [x - gap - w, y - h / 2], [x - w / 2, y - gap - h], [x - w / 2, y + gap],
      ];
      const free = corners.map(([left, top]) => [left, top, left + w, top + h]).filter(isFree);
      const [box] = free.sort((a, b) => nCovered(a) - nCovered(b));
      if (!box || (isFaint(scene, node) && nCovered(box))) continue;
      boxes.push(box);
      const label = document.createElement("span");
      label.textContent = name;
      Object.assign(label.style, { left: `${box[0]}px`, top: `${box[1]}px` });
      written.push(label);
    }
    labelLayer.replaceChildren(...written);
  }

  function projections(scene) {
    const { xaxis, yaxis } = map._fullLayout;
    return [projection(xaxis, scene.x, false), projection(yaxis, scene.y, true)];
  }

  // The node under the pointer, or null. One in front is preferred.
  function nodeAt(scene, { clientX, clientY }) {
    const [across, down] = projections(scene);
    const { left, top, right, bottom } = edgeLayer.getBoundingClientRect();
    if (clientX < left || clientX > right || clientY < top || clientY > bottom) return null;
    let [nearest, least] = [null, Infinity];
    for (let node = 0; node < scene.labels.length; node++) {
      const dx = left + across(node) - clientX;
      const dy = top + down(node) - clientY;
      const distance = Math.sqrt(dx * dx + dy * dy);
      if (distance > scene.size(node) / 2 + NEAR) continue;
      const cost = distance + (isFaint(scene, node) ? 2 * NEAR : 0);
      if (cost < least) [nearest, least] = [node, cost];
    }
    return nearest;
  }

  function draw(scene) {
    const { xaxis, yaxis } = map._fullLayout;
    const size = [xaxis._length, yaxis._length];
    for (const { style } of [edgeLayer, dotLayer, labelLayer]) {
      Object.assign(style, {
        left: `${xaxis._offset}px`, top: `${yaxis._offset}px`,
        width: `${size[0]}px`, height: `${size[1]}px`,
      });
    }
    const [across, down] = projections(scene);
    drawDots(scene.dots, across, down, size);
    const place = (node) => [across(node), down(node)].map((at) => Math.round(10 * at) / 10);
    const seen = new Uint8Array(scene.labels.length);
    let [nInView, nSeen] = [0, 0];
    for (let node = 0; node < seen.length; node++) {
      const x = across(node);
      const y = down(node);
      const isInView = x >= 0 && x <= size[0] && y >= 0 && y <= size[1];
      seen[node] = isInView && scene.isShown(node);
      nInView += isInView;
      nSeen += seen[node];
    }
    const isSeen = (node) => seen[node];
    drawEdges(scene, place, isSeen, seen.length / Math.max(nSeen, 1));
    drawLabels(scene, place, isSeen, Math.sqrt(seen.length / Math.max(nInView, 1)), size);
  }

  return { draw, nodeAt };
}
