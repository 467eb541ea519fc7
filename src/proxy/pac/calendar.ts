// weekdayRange, dateRange and timeRange. A range includes both ends, and may run over the end of its week, year or day.

/** A script's value of any other type arrives as null. */
export type Argument = string | number | null | undefined;

const WEEKDAYS: readonly Argument[] = 'SUN MON TUE WED THU FRI SAT'.split(' ');
const MONTHS: readonly Argument[] = 'JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC'.split(' ');

/** The arguments without a last "GMT", and a date whose UTC fields read as the clock that they ask for. */
function withClock(all: readonly Argument[], now: Date): [readonly Argument[], Date] {
  if (all.at(-1) === 'GMT') return [all.slice(0, -1), now];
  return [all, new Date(now.getTime() - now.getTimezoneOffset() * 60_000)];
}

function isWithin(value: number, first: number, last: number): boolean {
  if (Number.isNaN(first + last)) return false;
  return first <= last ? first <= value && value <= last : first <= value || value <= last;
}

function placeIn(names: readonly Argument[], name: Argument): number {
  return names.includes(name) ? names.indexOf(name) : NaN;
}

export function weekdayRange(all: readonly Argument[], now: Date): boolean {
  const [days, clock] = withClock(all, now);
  return isWithin(clock.getUTCDay(), placeIn(WEEKDAYS, days[0]), placeIn(WEEKDAYS, days[days.length === 2 ? 1 : 0]));
}

interface Day {
  year?: number;
  month?: number;
  day?: number;
}

function readDay(parts: readonly Argument[]): Day {
  const read: Day = {};
  for (const part of parts) {
    const number = parseInt(String(part));
    if (Number.isNaN(number)) read.month = placeIn(MONTHS, part);
    else read[number < 32 ? 'day' : 'year'] = number;
  }
  return read;
}

export function dateRange(all: readonly Argument[], now: Date): boolean {
  const [parts, clock] = withClock(all, now);
  if (parts.length === 0) return false;
  const today = { year: clock.getUTCFullYear(), month: clock.getUTCMonth(), day: clock.getUTCDate() };
  const rank = ({ year = today.year, month = today.month, day = today.day }: Day): number =>
    (year * 12 + month) * 32 + day;
  // With no field given twice it is one date, such as (24, "DEC").
  const single = readDay(parts);
  if (Object.keys(single).length === parts.length) return rank(single) === rank(today);
  const middle = parts.length >> 1;
  const [first, last] = [readDay(parts.slice(0, middle)), readDay(parts.slice(middle))];
  if (parts.length === 2 && first.day !== undefined) return isWithin(rank(today), rank(first), rank(last));
  return isWithin(rank(today), rank({ month: 0, day: 1, ...first }), rank({ month: 11, day: 31, ...last }));
}

export function timeRange(all: readonly Argument[], now: Date): boolean {
  const [parts, clock] = withClock(all, now);
  const numbers = parts.map(Number);
  const hour = clock.getUTCHours();
  if (numbers.length <= 1) return hour === numbers[0];
  // In browsers, a range of whole hours does not run over midnight.
  if (numbers.length === 2) return numbers[0]! <= hour && hour <= numbers[1]!;
  if (numbers.length !== 4 && numbers.length !== 6) throw new TypeError('timeRange takes 1, 2, 4 or 6 numbers');
  const inSeconds = ([hours = 0, minutes = 0, seconds = 0]: number[]): number => (hours * 60 + minutes) * 60 + seconds;
  const middle = numbers.length / 2;
  return isWithin(
    inSeconds([hour, clock.getUTCMinutes(), clock.getUTCSeconds()]),
    inSeconds(numbers.slice(0, middle)),
    inSeconds([...numbers.slice(middle), 59]),
  );
}
