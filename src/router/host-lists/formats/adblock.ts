import { Rank } from '../compiled.ts';
import {
  addressEntry,
  DOMAIN,
  EVERYTHING,
  EXACT,
  HAS_PATH,
  hostEntry,
  patternEntry,
  type Reading,
} from '../entries.ts';
import { forEachLine } from '../lines.ts';
import { MAX_REGEX_LENGTH, regexEntries } from './regex.ts';

export const ADBLOCK_LINE = /^(\||@@)/;
export const COSMETIC_RULE = /#@?[$?%]{0,2}#|\$@?\$/;

const USUAL_RULE = /^\|\|[\w.-]+\^$/;
/** It stands for itself alone, where any other pattern without anchors may be anywhere in a name. */
const BARE_NAME = /^[^\s|@*^$/#.-][^\s|*^$/#?=&]*[^\s|*^$/#?=&._-]$/;

interface Rule {
  readonly pattern: string;
  readonly rank: Rank;
  readonly modifiers: readonly string[];
}

function parseRule(line: string): Rule {
  const isException = line.startsWith('@@');
  const text = isException ? line.slice(2) : line;
  const dollar = text.startsWith('/') && text.endsWith('/') ? -1 : text.lastIndexOf('$');
  const modifiers =
    dollar < 0
      ? []
      : text
          .slice(dollar + 1)
          .split(',', 3)
          .map((modifier) => modifier.trim());
  const [plain, important] = isException ? [Rank.excepted, Rank.importantException] : [Rank.listed, Rank.important];
  return {
    pattern: dollar < 0 ? text : text.slice(0, dollar),
    rank: modifiers.includes('important') ? important : plain,
    modifiers: modifiers.filter((modifier) => modifier !== 'important'),
  };
}

function readPattern({ pattern, rank }: Rule): Reading {
  // Strictly `/ads/` is an expression, but its author meant a folder.
  if (/^\/.+\/$/.test(pattern) && /[^\w/-]/.test(pattern)) return regexEntries(pattern.slice(1, -1), rank);
  const start = /^(\|\||\|?(https?)?:\/\/|\|)?/.exec(pattern)![0];
  const rest = pattern.slice(start.length);
  const end = (start ? /(\^\|?|\||\/\*)?$/ : /(\^\|?|\|)?$/).exec(rest.slice(-2))![0];
  const host = rest.slice(0, rest.length - end.length);
  if (host === '') return [EVERYTHING];
  const address = host.includes('/') ? null : addressEntry(host, rank);
  if (address) return address;
  if (/[/:?=&^]/.test(host)) return [HAS_PATH];
  return patternEntry(`${start ? '' : '*'}${host}${end ? '' : '*'}`, start === '||' ? DOMAIN : EXACT, rank);
}

const keyOf = ({ rank, pattern }: Rule): string => `${rank}${pattern}`;
const isBadFilter = ({ modifiers }: Rule): boolean => modifiers.length === 1 && modifiers[0] === 'badfilter';

/** Reads rules as AdGuard Home does, which sees only a name. A `$badfilter` may come before or after its rule. */
export function adblockReader(text: string): (line: string) => Reading {
  const switchedOff = new Set<string>();
  if (text.includes('badfilter')) {
    forEachLine(text, (line) => {
      const rule = line.includes('badfilter') && parseRule(line);
      if (rule && isBadFilter(rule) && rule.pattern.length <= MAX_REGEX_LENGTH) switchedOff.add(keyOf(rule));
    });
  }
  return (line) => {
    if (USUAL_RULE.test(line) && switchedOff.size === 0) return hostEntry(line.slice(2, -1), DOMAIN);
    if (BARE_NAME.test(line) && line.includes('.')) return hostEntry(line, EXACT);
    if (COSMETIC_RULE.test(line)) return ['is a cosmetic rule'];
    const rule = parseRule(line);
    if (isBadFilter(rule)) return [];
    if (rule.modifiers.length > 0) return ['has a modifier that limits it to some requests'];
    return switchedOff.size > 0 && switchedOff.has(keyOf(rule))
      ? ['is switched off by a $badfilter rule']
      : readPattern(rule);
  };
}
