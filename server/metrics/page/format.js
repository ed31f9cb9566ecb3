// Numbers as a person would write them.

const unbroken = (text) => text.replace(' ', '\u00a0');

function scaled(value, step, units) {
  let unit = 0;
  for (; value >= step && unit < units.length - 1; unit++) value /= step;
  const rounded = value >= 100 ? Math.round(value) : Number(value.toPrecision(3));
  return rounded + unbroken(units[unit]);
}

export const bytes = (value) => scaled(value, 1024, [' B', ' KB', ' MB', ' GB', ' TB', ' PB']);
export const count = (value) => scaled(value, 1000, ['', 'k', 'M', 'G']);
export const micros = (value) => scaled(value, 1000, [' µs', ' ms', ' s']);
// Rounded down, so that 100% means all.
export const percent = (share) => `${Math.floor(share * 1000) / 10}%`;

export function plural(number, noun) {
  return `${number.toLocaleString('en')} ${noun}${number === 1 ? '' : 's'}`;
}

export function duration(seconds) {
  const units = [['year', 365 * 86400], ['day', 86400], ['hour', 3600], ['minute', 60]];
  const [name, size] = units.find(([, size]) => seconds >= 2 * size) ?? ['second', 1];
  return plural(Math.round(seconds / size), name);
}
