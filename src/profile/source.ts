// Where a PAC file or a list of hosts comes from.

import { fileURLToPath, pathToFileURL } from 'node:url';
import { unlessFails } from '../errors.ts';

const MAX_SOURCE_LENGTH = 4096;

/** Why the text cannot be a source, or null when it can. Never quotes it. */
export function sourceProblem(source: string): string | null {
  if (source.length > MAX_SOURCE_LENGTH) return `is longer than ${MAX_SOURCE_LENGTH} characters; shorten it`;
  const url = /[\p{Cc}\s]/u.test(source) ? undefined : unlessFails(() => new URL(source));
  if (!url || !['http:', 'https:', 'file:'].includes(url.protocol)) return 'is not an http, https or file URL';
  if (url.username || url.password) return 'holds a login, which cannot be kept secret there; remove it';
  if (url.protocol === 'file:' && !pathOfSource(source)) return 'names no file here; write it like file:///folder/name';
  return null;
}

/** From a URL or a path, as a user types it. */
export function sourceFrom(text: string): string {
  return /^[a-z][a-z\d+.-]*:\/\//i.test(text)
    ? (unlessFails(() => new URL(text).href) ?? text)
    : pathToFileURL(text).href;
}

/** Null for a source that is fetched. */
export function pathOfSource(source: string): string | null {
  const path = unlessFails(() => fileURLToPath(source));
  return path && !path.includes('\0') ? path : null;
}

/** Without the query, which often holds a subscriber's token. */
export function describeSource(source: string): string {
  return source.replace(/[?#].*/s, '');
}
