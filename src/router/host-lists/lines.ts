import { checkLimit } from './builder.ts';

const MAX_LINES = 4_000_000;
const MAX_LINE_ITEMS = 1_000_000;

const COMMENT_LINE = /^([#!;]|\/\/|\[(Adblock|AutoProxy|uBlock)[^\]]*\]$|---$|\.\.\.$)/i;
const TRAILING_COMMENT = /\s(#|\/\/)/;

/**
 * Visits the lines that say something, trimmed and without their comments. It keeps none, to spare memory. With a
 * `step`, it visits only every so many.
 */
export function forEachLine(text: string, visit: (line: string, number: number) => void, step = 1): void {
  const next = (character: string, start: number): number => {
    const at = text.indexOf(character, start);
    return at < 0 ? text.length : at;
  };
  let [feed, carriageReturn] = [-1, -1];
  for (let start = 0, number = 1; start < text.length; number++) {
    checkLimit(number, MAX_LINES, 'lines');
    if (feed < start) feed = next('\n', start);
    if (carriageReturn < start) carriageReturn = next('\r', start);
    const end = Math.min(feed, carriageReturn);
    const line = number % step === 0 ? text.slice(start, end).trim() : '';
    start = feed === end + 1 ? feed + 1 : end + 1;
    if (line === '' || COMMENT_LINE.test(line)) continue;
    const comment = line.search(TRAILING_COMMENT);
    visit(comment < 0 ? line : line.slice(0, comment).trimEnd(), number);
  }
}

/** The items of a line that may hold several. `item` is a global expression. */
export function itemsOf(line: string, item: RegExp): string[] {
  const items: string[] = [];
  item.lastIndex = 0;
  for (let match = item.exec(line); match; match = item.exec(line)) {
    checkLimit(items.push(match[0]), MAX_LINE_ITEMS, 'items on one line');
  }
  return items;
}
