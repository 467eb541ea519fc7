import { Rank } from '../compiled.ts';
import { addressEntry, DOMAIN, EVERYTHING, EXACT, HAS_PATH, patternEntry, type Reading } from '../entries.ts';
import { NOT_A_MASK, regexEntries } from './regex.ts';

/** An expression is held against a URL, so only one that starts with the scheme is known to be about the host. */
function readRegex(source: string, rank: Rank): Reading {
  const host = /^\^https?\??:\\\/\\\/(.*)$/.exec(source)?.[1];
  return host ? regexEntries(`^${host.replace(/\\\/(\.\*)?$/, '$')}`, rank) : [NOT_A_MASK];
}

/**
 * AutoProxy matches URLs, and a connection has only a host. So a scheme is ignored, and a keyword that is a domain is
 * that domain with its subdomains.
 */
export function readAutoProxyLine(line: string): Reading {
  const rank = line.startsWith('@@') ? Rank.excepted : Rank.listed;
  const rule = rank === Rank.excepted ? line.slice(2) : line;
  if (/^\/.+\/$/.test(rule)) return readRegex(rule.slice(1, -1), rank);
  const start = /^(\|\|\.?|\|?https?:\/\/|\.)?/.exec(rule)![0];
  const host = rule.slice(start.length).replace(/(\/\*?|\^)?\|?$/, '');
  if (host === '' || /^\|?https?[*:]*$/.test(host)) return [EVERYTHING];
  const address = host.includes('/') ? null : addressEntry(host, rank);
  if (address) return address;
  if (/[/:?=&%]/.test(host)) return [HAS_PATH];
  if (start.startsWith('||')) return patternEntry(host, DOMAIN, rank);
  if (start.endsWith('//')) return patternEntry(host, EXACT, rank);
  const isDomain = host.includes('.') && !host.endsWith('.');
  return isDomain ? patternEntry(host, DOMAIN, rank) : patternEntry(`*${start}${host}*`, EXACT, rank);
}
