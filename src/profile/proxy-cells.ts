// Proxies in columns, as spreadsheets and vendors' exports have them.

const DELIMITERS = ['\t', ',', ';', '|', ' '] as const;

const COLUMNS = {
  host: /^(proxy)?(host(name)?|ip(v[46])?(addr(ess)?)?|addr(ess)?|server|endpoint|gateway|url|proxy|(ip|host)port)$/,
  port: /^(proxy)?port(number)?$/,
  httpPort: /^(https?port|porthttps?)$/,
  socksPort: /^(socks5?port|portsocks5?)$/,
  username: /^(proxy)?(user(name|id)?|login)$/,
  password: /^(proxy)?(pass(word|wd)?|pwd?)$/,
  type: /^(proxy)?(type|protocols?|proto|scheme)$/,
  label: /^(proxy)?(label|name|title|remarks?|alias)$/,
};
export type Column = keyof typeof COLUMNS;

export interface Header {
  readonly delimiter: string;
  /** Undefined for a column that means nothing to Culvert. */
  readonly columns: readonly (Column | undefined)[];
}

/** RFC 4180, within one line. Null for a quotation that does not end. */
export function splitCells(line: string, delimiter: string): string[] | null {
  const cells: string[] = [];
  const quoted = /"((?:[^"]|"")*)" */y;
  for (let at = 0; at <= line.length; at++) {
    while (line[at] === ' ') at++;
    quoted.lastIndex = at;
    const inQuotes = quoted.exec(line)?.[1];
    if (inQuotes !== undefined) {
      cells.push(inQuotes.replaceAll('""', '"'));
      at = quoted.lastIndex - (delimiter === ' ' && line[quoted.lastIndex - 1] === ' ' ? 1 : 0);
      if (at < line.length && line[at] !== delimiter) return null;
      continue;
    }
    const next = line.indexOf(delimiter, at);
    const end = next < 0 ? line.length : next;
    const cell = line.slice(at, end).trim();
    if (cell.startsWith('"')) return null;
    if (cell !== '' || delimiter !== ' ') cells.push(cell);
    at = end;
  }
  return cells;
}

/** Each way to take a line without a header as cells, less the empty ones at its ends. */
export function waysToSplit(line: string): string[][] {
  return DELIMITERS.flatMap((delimiter) => {
    const cells = splitCells(line, delimiter) ?? [];
    const filled = cells.flatMap((cell, index) => (cell === '' ? [] : [index]));
    return filled.length > 0 ? [cells.slice(filled[0], filled.at(-1)! + 1)] : [];
  });
}

function columnOf(title: string): Column | undefined {
  const word = title.toLowerCase().replace(/[\s_:()#-]/g, '');
  return (Object.keys(COLUMNS) as Column[]).find((column) => COLUMNS[column].test(word));
}

/** Null for a line that is not a header. A colon is a delimiter only where a header says so. */
export function readHeader(line: string): Header | null {
  for (const delimiter of [...DELIMITERS.slice(0, -1), ':', ' ']) {
    const titles = splitCells(line, delimiter) ?? [];
    const columns = titles.map(columnOf);
    // `proxy:1080` is a proxy, and "Proxy list" is a title.
    const isData = titles.some((title) => /^\d+$|\d[.:]\d/.test(title));
    const least = ': '.includes(delimiter) ? 2 : 1;
    const isHeader = titles.length > 1 && columns.includes('host') && columns.filter(Boolean).length >= least;
    if (isHeader && !isData) return { delimiter, columns };
  }
  return columnOf(line.replace(/^"(.*)"$/, '$1')) === 'host' ? { delimiter: '\n', columns: ['host'] } : null;
}
