// Asks the server for status.json every second, and shows it.

import * as answers from './answers.js';
import {drawChart} from './chart.js';
import {bytes, count, duration, micros, percent, plural} from './format.js';

const PERIOD_MS = 1000;
const TIMEOUT_MS = 5000;

const SIZES = {format: bytes, binary: true, floor: 1 << 20};

const SAMPLE_CHARTS = {
  'throughput': {format: count, floor: 10, series: {'All commands': (s) => s.rate}},
  'latency': {
    format: micros,
    floor: 10,
    series: {'Median': (s) => s.p50, '99th percentile': (s) => s.p99},
  },
  'hit-rate': {
    format: percent,
    floor: 1,
    series: {'Hits': (s) => (s.hits + s.misses > 0 ? s.hits / (s.hits + s.misses) : null)},
  },
  'memory': {
    ...SIZES,
    series: {
      'Process': (s) => s.resident,
      'Hot cache': (s) => s.hotCache,
      'Block cache': (s) => s.blockCache,
      'Memtables': (s) => s.memtables,
    },
  },
};

const DISK_CHART = {...SIZES, series: {'Live': (p) => p.live, 'Reclaimable': (p) => p.reclaimable}};

const byId = (id) => document.getElementById(id);

function showAnswer(id, {tone, verdict, detail}) {
  const card = byId(id);
  card.dataset.tone = tone;
  for (const [selector, text] of [['strong', verdict], ['p', detail]]) {
    const element = card.querySelector(selector);
    // Writing the same text again would undo a selection, and make a screen reader repeat it.
    if (element.textContent !== text) element.textContent = text;
  }
}

function show(status) {
  byId('facts').textContent = [
    `${status.replica ? 'Replica' : 'Primary'}${status.port ? ` on port ${status.port}` : ''}`,
    plural(status.keys, 'key'),
    plural(status.clients, 'client'),
    `up ${duration(status.uptime)}`,
    `version ${status.version}`,
  ].join(' · ');
  for (const id of ['health', 'fit', 'forecast']) showAnswer(id, answers[id](status));
  byId('memory').querySelector('h2').textContent = `Memory, of a budget of ${bytes(status.budget)}`;
  for (const [id, chart] of Object.entries(SAMPLE_CHARTS)) {
    drawChart(byId(id), status.samples.at(-1)?.time ?? status.time, status.samples, chart);
  }
  drawChart(byId('disk'), status.diskNow.time, [...status.disk, status.diskNow], DISK_CHART);
}

// Null if the server does not answer.
async function fetchStatus() {
  try {
    const response = await fetch('status.json', {signal: AbortSignal.timeout(TIMEOUT_MS)});
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

let heardAt = Date.now();

async function refresh() {
  const status = await fetchStatus();
  setTimeout(refresh, PERIOD_MS);
  document.body.classList.toggle('unreachable', status === null);
  if (status === null) {
    showAnswer('health', answers.unreachable((Date.now() - heardAt) / 1000));
  } else {
    heardAt = Date.now();
    show(status);
  }
}

refresh();
