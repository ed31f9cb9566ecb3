// The three answers at the top of the page. Each takes status.json, and gives a tone ('good',
// 'warn', 'bad' or 'unknown'), a verdict and a sentence or two.

import {bytes, duration, percent} from './format.js';

const DAY = 86400;
const FIT_SECONDS = 60;
const FEWEST_LOOKUPS = 100;

const answer = (tone, verdict, detail) => ({tone, verdict, detail});

export function health(status) {
  if (status.problems.length > 0) return answer('bad', 'No', status.problems.join(' '));
  if (status.stalled) {
    return answer('warn', 'Yes, but writes wait', 'They come faster than the disk takes them.');
  }
  return answer('good', 'Yes', status.replica
    ? 'It is following its primary, and the disk is keeping up.'
    : 'It is taking reads and writes, and the disk is keeping up.');
}

export function unreachable(silentSeconds) {
  return answer('bad', 'Unreachable', 'The server has not answered for ' +
    `${duration(silentSeconds)}. The figures here are the last that it gave.`);
}

export function fit(status) {
  const recent = status.samples.filter((sample) => status.time - sample.time <= FIT_SECONDS);
  const hits = recent.reduce((sum, sample) => sum + sample.hits, 0);
  const lookups = recent.reduce((sum, sample) => sum + sample.misses, hits);
  const use = `${bytes(status.cacheBytes)} of its ${bytes(status.cacheCapacity)}`;
  if (lookups < FEWEST_LOOKUPS) {
    return answer('unknown', 'Too quiet to tell',
      `There were few look-ups in the last minute. The hot cache is using ${use}.`);
  }
  const share = hits / lookups;
  const found = `The hot cache answered ${percent(share)} of the last minute's look-ups`;
  if (share >= 0.95) return answer('good', 'Yes', `${found}, using ${use}.`);
  // A cache with room has evicted nothing, so more memory would not have helped.
  if (status.cacheBytes < 0.9 * status.cacheCapacity) {
    return answer('good', 'So far', `${found}, and has room: it is using ${use}.`);
  }
  return answer('warn', share >= 0.8 ? 'Mostly' : 'No',
    `${found}, and is full. A larger maxmemory would help, unless the rest are for new keys.`);
}

export function forecast(status) {
  const {kind, span, bytesPerSecond, secondsLeft} = status.forecast;
  const room = `There is room for ${bytes(status.diskNow.room)} more.`;
  if (status.diskFull) return answer('bad', 'It is full now', 'Delete keys, or enlarge the disk.');
  if (kind === 'tooEarly') {
    return answer('unknown', 'Too early to tell',
      `A forecast takes two minutes of history. ${room}`);
  }
  if (kind === 'steady') {
    return answer('good', 'It is not filling',
      `Its use has not grown steadily over the last ${duration(span)}. ${room}`);
  }
  const tone = secondsLeft < DAY ? 'bad' : secondsLeft < 14 * DAY ? 'warn' : 'good';
  const verdict =
    secondsLeft > 365 * DAY ? 'Not within a year' : `In about ${duration(secondsLeft)}`;
  return answer(tone, verdict, `That is at ${bytes(bytesPerSecond * 3600)} an hour, the rate of ` +
    `the last ${duration(span)}. ${room}`);
}
