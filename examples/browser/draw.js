const NORTH = 78;
const SOUTH = -58;

function place({ width, height }, { lon, lat }) {
  return [((lon + 180) / 360) * width, ((NORTH - lat) / (NORTH - SOUTH)) * height];
}

/** Draws a dot for each city, a few thousand a frame. The iterator keeps to one version however long that takes. */
export async function drawWorld(canvas, cities) {
  const pen = canvas.getContext('2d');
  pen.fillStyle = '#5b8fd066';
  let count = 0;
  for (const [key, city] of cities) {
    if (typeof key !== 'number') break;
    pen.fillRect(...place(canvas, city), 1.5, 1.5);
    if (++count % 4000 === 0) await new Promise(requestAnimationFrame);
  }
  return count;
}

export function drawMatches(canvas, found) {
  const pen = canvas.getContext('2d');
  pen.reset();
  pen.fillStyle = '#ffb454cc';
  for (const city of found) {
    pen.beginPath();
    pen.arc(...place(canvas, city), 2.5 + Math.sqrt(city.population) / 250, 0, 2 * Math.PI);
    pen.fill();
  }
}

/** Plots `series` (colour to function of a sample) as steps, with a red line at each time in `marks`. */
export function drawPlot(canvas, samples, series, marks) {
  const { width, height } = canvas;
  const pen = canvas.getContext('2d');
  const values = Object.values(series).flatMap((value) => samples.map(value));
  const top = Math.max(1, ...values) * 1.1;
  const [start, end] = [samples[0].at, samples.at(-1).at];
  const x = (at) => ((at - start) / Math.max(1, end - start)) * width;
  pen.reset();
  pen.fillStyle = '#ff6b6b';
  for (const at of marks) pen.fillRect(x(at), 0, 2, height);
  pen.lineWidth = 3;
  for (const [colour, value] of Object.entries(series)) {
    pen.strokeStyle = colour;
    pen.beginPath();
    for (const [i, sample] of samples.entries()) {
      const y = (height - 2) * (1 - value(sample) / top);
      pen.lineTo(x(sample.at), y);
      pen.lineTo(x((samples[i + 1] ?? sample).at), y);
    }
    pen.stroke();
  }
}
