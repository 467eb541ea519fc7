// A list of proxies, one a line. Every line that is not blank or a comment gives a proxy or a remark.

import { markedEncoding } from '../encoding.ts';
import { CulvertError } from '../errors.ts';
import { MAX_PROXIES } from './edits/proxies.ts';
import { type Column, type Header, readHeader, splitCells } from './proxy-cells.ts';
import { badProxy, BadProxyText, type ProxyEntry, typeInColumn } from './proxy-entry.ts';
import { checkedHost, checkedLogin, checkedPort, MAX_LINE_LENGTH, readProxyLine } from './proxy-url.ts';

export const MAX_PROXY_LIST_BYTES = 4 * 2 ** 20;
const MAX_LINES = 50_000;

export interface ListedProxy extends ProxyEntry {
  /** From 1. */
  readonly line: number;
}

/** Something about a line, which never quotes it. */
export interface Remark {
  readonly line: number;
  readonly text: string;
}

export interface ProxyList {
  readonly entries: readonly ListedProxy[];
  /** The lines that give no proxy. */
  readonly problems: readonly Remark[];
  readonly notes: readonly Remark[];
}

const UNKNOWN_TYPE = 'its type is not SOCKS or HTTP, and is taken as not given';

/** By how the text starts. */
const OTHER_FILES: readonly (readonly [RegExp, string])[] = [
  [/^PK[^ -~]{2}|\0/, 'is not text; from a spreadsheet, save it as CSV'],
  [/^\s*(\{|\[\s*[{"\]])/, 'is JSON; ask the vendor for text or CSV'],
  [/^\s*<[!?a-z]/i, 'is a web page or XML; save the list itself as text'],
];

function refuseList(problem: string, code: 'USAGE' | 'LIMIT_REACHED' = 'USAGE'): never {
  throw new CulvertError(code, `The list ${problem}.`);
}

function linesOf(bytes: Uint8Array): string[] {
  if (bytes.length > MAX_PROXY_LIST_BYTES) {
    refuseList(`is larger than ${MAX_PROXY_LIST_BYTES / 2 ** 20} MiB; split it`, 'LIMIT_REACHED');
  }
  const text = new TextDecoder(markedEncoding(bytes) ?? 'utf-8').decode(bytes);
  const [, problem] = OTHER_FILES.find(([sign]) => sign.test(text.slice(0, 256))) ?? [];
  if (problem) refuseList(problem);
  // DOS ended a file with Ctrl-Z.
  const lines = (text.endsWith('\x1a') ? text.slice(0, -1) : text).split(/\r*\n|\r/, MAX_LINES + 2);
  if (lines.length > MAX_LINES + 1) refuseList(`has more than ${MAX_LINES} lines; split it`, 'LIMIT_REACHED');
  return lines;
}

function readPlace(cell: (column: Column) => string, type: Pick<ProxyEntry, 'protocol' | 'note'>): ProxyEntry {
  const [host, socksPort, httpPort] = [cell('host'), cell('socksPort'), cell('httpPort')];
  const isSocks = socksPort && !(httpPort && type.protocol === 'http');
  const own = isSocks ? { protocol: 'socks5' as const } : httpPort ? { protocol: 'http' as const } : {};
  const port = cell('port') || (isSocks ? socksPort : httpPort);
  if (port === '') return { ...type, ...readProxyLine(host) };
  // A spreadsheet may take the port for a quantity.
  const digits = port.replace(/[.,]0{1,2}$/, '').replace(/^(\d{1,2})[.,' \u00a0\u202f](\d{3})$/, '$1$2');
  return { ...(!cell('port') && own), ...type, host: checkedHost(host), port: checkedPort(digits) };
}

function readRow(line: string, { delimiter, columns }: Header): ProxyEntry {
  const cells = splitCells(line, delimiter) ?? badProxy('a quotation mark is not closed');
  if (cells.slice(columns.length).some(Boolean)) {
    badProxy('it has more cells than the header; put a password that holds the separator in double quotes');
  }
  const raw = (column: Column): string => cells[columns.indexOf(column)] ?? '';
  const cell = (column: Column): string => raw(column).trim();
  const type = cell('type') === '' ? {} : (typeInColumn(cell('type')) ?? { note: UNKNOWN_TYPE });
  const [username, password, label] = [cell('username'), raw('password'), cell('label')];
  if (password && !username) badProxy('it has a password but no user name');
  if (cells.length <= columns.indexOf('password') && username) badProxy('it ends before the password');
  const entry = {
    ...readPlace(cell, type),
    ...(username && { login: { username, password } }),
    ...(label && { label }),
  };
  return checkedLogin(entry, entry.protocol);
}

/** Where two columns could be the same thing, the first is taken. */
function unusedColumns({ columns }: Header): number[] {
  return columns.flatMap((column, index) => (column && columns.indexOf(column) === index ? [] : [index + 1]));
}

export function readProxyList(bytes: Uint8Array): ProxyList {
  const [entries, problems, notes]: [ListedProxy[], Remark[], Remark[]] = [[], [], []];
  let header: Header | null = null;
  linesOf(bytes).forEach((whole, index) => {
    const line = index + 1;
    // Web pages and joined files leave marks that cannot be seen.
    const text = whole.replace(/[\u200b\u200e\u200f\ufeff]/g, '');
    if (/^[\s,;|"]*$|^\s*"?(#|\/\/)|^"?sep=.?"?$/.test(text)) return;
    try {
      if (text.length > MAX_LINE_LENGTH) badProxy(`it is longer than ${MAX_LINE_LENGTH} characters`);
      const found = readHeader(text);
      if (found) {
        // `host:port:user:pass` only names a form, and a colon may be in a password.
        header = found.delimiter === ':' && found.columns.length <= 4 ? null : found;
        const unused = unusedColumns(found).slice(0, 20);
        if (unused.length > 0) notes.push({ line, text: `of this header's columns, not used: ${unused.join(', ')}` });
        return;
      }
      const entry = header ? readRow(text, header) : readProxyLine(text);
      const kept = [entry.label, entry.login?.username, entry.login?.password];
      if (kept.some((part) => part?.includes('\ufffd'))) badProxy('it is not valid UTF-8; save the list as UTF-8');
      if (entry.note) notes.push({ line, text: entry.note });
      entries.push({ ...entry, line });
    } catch (error) {
      if (!(error instanceof BadProxyText)) throw error;
      problems.push({ line, text: error.problem });
    }
  });
  if (entries.length > MAX_PROXIES) refuseList(`has more than ${MAX_PROXIES} proxies; split it`, 'LIMIT_REACHED');
  return { entries, problems, notes };
}
