// A line chart over time, in SVG, with a legend that has the latest values.

import {duration} from './format.js';

const HEIGHT = 160;
const MARGIN = {left: 58, right: 4, top: 8, bottom: 20};
const SHORTEST_SECONDS = 30;

function html(name, className, ...children) {
  const element = Object.assign(document.createElement(name), {className});
  element.append(...children);
  return element;
}

function svg(name, attributes, ...children) {
  const element = document.createElementNS('http://www.w3.org/2000/svg', name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
}

// A top for the axis that is round, and whose half is round too.
function roundUp(value, binary) {
  if (binary) return 2 ** Math.ceil(Math.log2(value));
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 3, 4, 6, 8, 10].find((factor) => power * factor >= value);
}

// The stretches of [time, value] between the points that have no value.
function runsOf(points, valueOf) {
  const runs = [[]];
  for (const point of points) {
    const value = valueOf(point);
    if (value === null) runs.push([]);
    else runs.at(-1).push([point.time, value]);
  }
  return runs.filter((run) => run.length > 0);
}

function legend(points, {series, format}) {
  return html('p', 'legend', ...Object.entries(series).map(([name, valueOf], index) => {
    const latest = points.length > 0 ? valueOf(points.at(-1)) : null;
    const figure = html('b', '', latest === null ? '–' : format(latest));
    return html('span', `series-${index}`, `${name} `, figure);
  }));
}

function plot(width, title, now, points, {series, format, binary, floor}) {
  const lines = Object.values(series).map((valueOf) => runsOf(points, valueOf));
  const top = roundUp(Math.max(floor, ...lines.flat(2).map(([, value]) => value)), binary);
  const span = Math.max(SHORTEST_SECONDS, now - (points[0]?.time ?? now));
  const [left, right, bottom] = [MARGIN.left, width - MARGIN.right, HEIGHT - MARGIN.bottom];
  const x = (time) => (right - (right - left) * (now - time) / span).toFixed(1);
  const y = (value) => (bottom - (bottom - MARGIN.top) * value / top).toFixed(1);

  const picture = svg('svg', {'role': 'img', 'aria-label': title},
    svg('text', {x: left, y: HEIGHT - 3}, `${duration(span)} ago`),
    svg('text', {'x': right, 'y': HEIGHT - 3, 'text-anchor': 'end'}, 'now'));
  for (const value of [0, top / 2, top]) {
    picture.append(
      svg('path', {class: 'grid', d: `M${left},${y(value)}H${right}`}),
      svg('text', {'x': left - 8, 'y': y(value), 'dy': 4, 'text-anchor': 'end'}, format(value)));
  }
  lines.forEach((runs, index) => runs.forEach((run) => {
    // The step of no length makes a dot of a lone point.
    const curve = `M${run.map(([time, value]) => `${x(time)},${y(value)}`).join('L')}h0`;
    picture.append(
      svg('path', {class: `area series-${index}`, d: `${curve}V${bottom}H${x(run[0][0])}Z`}),
      svg('path', {class: `curve series-${index}`, d: curve}));
  }));
  return picture;
}

// Draws under the heading of `card`. Each of `points` has a `time`, in seconds as `now` is.
// `chart` has:
//   series  for each name, a function from a point to its value, or to null
//   format  writes a value
//   floor   the least that the axis reaches up to
//   binary  whether round values are powers of two
export function drawChart(card, now, points, chart) {
  const heading = card.querySelector('h2');
  card.replaceChildren(heading, legend(points, chart),
    plot(heading.clientWidth, heading.textContent, now, points, chart));
}
