import { ADBLOCK_LINE, COSMETIC_RULE } from './formats/adblock.ts';
import { CLASH_RULE } from './formats/clash.ts';
import { DNSMASQ_LINE } from './formats/dnsmasq.ts';
import { HOSTS_LINE } from './formats/hosts.ts';
import { forEachLine } from './lines.ts';

/** What a line looks like. The first that fits counts. */
const SHAPES = {
  name: /^[\w-]+\.[\w.-]*[a-z]$/i,
  hosts: HOSTS_LINE,
  adblock: /^(\||@@)[^^$]*[$^]/,
  autoProxy: ADBLOCK_LINE,
  dnsmasq: DNSMASQ_LINE,
  clashRule: CLASH_RULE,
  yamlItem: /^-\s/,
  clashDomain: /^\+\./,
  dotted: /^\.[\w.-]+$/,
  network: /^(\d[\d./ -]*|[\da-f]*:[\da-f:./ -]*)($|;[^.:*;]*$)/i,
  cosmetic: COSMETIC_RULE,
  items: /^[^/]*\*|;\s*[^\s;]/,
  other: /^/,
};
type Shape = keyof typeof SHAPES;
const SHAPE_LIST = Object.entries(SHAPES) as [Shape, RegExp][];

const SHAPE_LENGTH = 300;
/** A longer text is sampled. The step is a prime, so that it does not fall in with lines that alternate. */
const MAX_UNSAMPLED_LENGTH = 2 ** 20;
const SAMPLE_STEP = 13;
const MIN_SAMPLE = 1000;

/** How many lines a list has, and how many of each shape. */
export interface Census {
  readonly lines: number;
  readonly shapes: Readonly<Record<Shape, number>>;
}

export function takeCensus(text: string, step = text.length > MAX_UNSAMPLED_LENGTH ? SAMPLE_STEP : 1): Census {
  const shapes = Object.fromEntries(SHAPE_LIST.map(([shape]) => [shape, 0])) as Record<Shape, number>;
  const count = (line: string): void => {
    const start = line.slice(0, SHAPE_LENGTH);
    shapes[SHAPE_LIST.find(([, pattern]) => pattern.test(start))![0]] += step;
  };
  forEachLine(text, count, step);
  const lines = Object.values(shapes).reduce((sum, more) => sum + more);
  // A few very long lines make too small a sample.
  return step > 1 && lines < MIN_SAMPLE * step ? takeCensus(text, 1) : { lines, shapes };
}
