import { checkLimit } from './builder.ts';

const MAX_LINES = 4_000_000;
const MAX_LINE_ITEMS = 1_000_000;

const COMMENT_LINE = /^([#!;]|\/\/|\[(Adblock|AutoProxy|uBlock)[^\]]*\]$|---$|\.\.\.$)/i;
const TRAILING_COMMENT = /\s(#|\/\/)/;

export type LineVisitor = (line: string, number: number) => void;

/** Visits the lines that say something, trimmed and without their comments. It keeps none, to spare memory. */
export function forEachLine(text: string, visit: LineVisitor): void {
  const nextBreak = /[\r\n]/g;
  for (let start = 0, number = 1; start < text.length; number++) {
    checkLimit(number, MAX_LINES, 'lines');
    nextBreak.lastIndex = start;
    const end = nextBreak.test(text) ? nextBreak.lastIndex - 1 : text.length;
    const line = text.slice(start, end).trim();
    start = end + (text.startsWith('\r\n', end) ? 2 : 1);
    if (line === '' || COMMENT_LINE.test(line)) continue;
    const comment = line.search(TRAILING_COMMENT);
    visit(comment < 0 ? line : line.slice(0, comment).trimEnd(), number);
  }
}

/** The parts of a line that holds several items. */
export function itemsOf(line: string, separator: RegExp | string): string[] {
  const items = line.split(separator, MAX_LINE_ITEMS + 1);
  checkLimit(items.length, MAX_LINE_ITEMS, 'items on one line');
  return items;
}
