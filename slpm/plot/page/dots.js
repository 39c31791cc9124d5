// Nodes painted pixel by pixel, which is quick for 100,000 of them and needs no graphics card.
"use strict";

function makeDots(canvas) {
  const context = canvas.getContext("2d");
  let image = null;

  // Over what is there already.
  function paint(x, y, radius, isSquare, [red, green, blue], opacity) {
    const { data, width, height } = image;
    const [left, right] = [Math.max(Math.floor(x - radius), 0), Math.min(x + radius, width - 1)];
    const [top, bottom] = [Math.max(Math.floor(y - radius), 0), Math.min(y + radius, height - 1)];
    for (let row = top; row <= bottom; row++) {
      const dy = Math.abs(row + 0.5 - y);
      for (let column = left; column <= right; column++) {
        const dx = Math.abs(column + 0.5 - x);
        const inside = radius + 0.5 - (isSquare ? Math.max(dx, dy) : Math.sqrt(dx * dx + dy * dy));
        if (inside <= 0) continue;
        let share = inside < 1 ? opacity * inside : opacity;
        const at = 4 * (row * width + column);
        if (data[at + 3] < 255) {
          const alpha = 255 * share + data[at + 3] * (1 - share);
          share *= 255 / alpha;
          data[at + 3] = alpha;
        }
        data[at] += share * (red - data[at]);
        data[at + 1] += share * (green - data[at + 1]);
        data[at + 2] += share * (blue - data[at + 2]);
      }
    }
  }

  // `dots` has the nodes in the order in which they are painted, and the looks of each node.
  return function draw(dots, across, down, size) {
    const ratio = devicePixelRatio;
    const [width, height] = size.map((length) => Math.max(Math.round(ratio * length), 1));
    canvas.hidden = !dots.order.length;
    if (canvas.hidden) return;
    if (image?.width !== width || image.height !== height) {
      Object.assign(canvas, { width, height });
      image = context.createImageData(width, height);
    }
    image.data.fill(dots.isCrowd ? 255 : 0); // white is quicker, and nothing lies under a crowd
    for (const node of dots.order) {
      paint(
        ratio * across(node), ratio * down(node), (ratio * dots.sizes[node]) / 2,
        node >= dots.firstSquare, dots.colours[node], dots.opacities[node],
      );
    }
    context.putImageData(image, 0, 0);
  };
}
