import { isDeepStrictEqual } from 'node:util';
import { quote } from '../describe.ts';
import { DEFAULT_REFRESH_HOURS } from '../lists/named.ts';
import type { NamedList } from '../model.ts';
import { XmlElement } from './element.ts';
import { readNumber, requireChild, within, writeText } from './values.ts';

const ELEMENT = 'List';

function readList(element: XmlElement): NamedList {
  const name = element.attribute('name')?.trim() ?? '';
  return within(
    () => `list ${quote(name)}`,
    () => ({
      name,
      source: requireChild(element, 'Source').text.trim(),
      refreshHours:
        element.attribute('refreshHours') === undefined ? DEFAULT_REFRESH_HOURS : readNumber(element, 'refreshHours'),
    }),
  );
}

export function readOwnLists(own: XmlElement): NamedList[] {
  return own.children(ELEMENT).map(readList);
}

export function writeOwnLists(own: XmlElement, lists: readonly NamedList[]): void {
  const existing = new Map(own.children(ELEMENT).map((element) => [readList(element).name, element]));
  const elements = lists.map((list) => {
    const old = existing.get(list.name);
    if (old && isDeepStrictEqual(readList(old), list)) return old;
    const element = old ?? new XmlElement(ELEMENT);
    element.setAttribute('name', list.name);
    element.setAttribute('refreshHours', String(list.refreshHours));
    writeText(element, 'Source', list.source);
    return element;
  });
  own.replaceChildren(ELEMENT, elements);
}
