export interface Sort<Column extends string> {
  readonly column: Column;
  readonly descending: boolean;
}

export const compareText = new Intl.Collator(undefined, { numeric: true }).compare;

/** A heading's clicks give one direction, the other, then none. */
export function nextSort<Column extends string>(
  sort: Sort<Column> | null,
  column: Column,
  startsDescending: boolean,
): Sort<Column> | null {
  if (sort?.column !== column) return { column, descending: startsDescending };
  return sort.descending === startsDescending ? { column, descending: !startsDescending } : null;
}
