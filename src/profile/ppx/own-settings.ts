import { XmlElement } from './element.ts';
import { PpxError } from './error.ts';
import { readNumber } from './values.ts';

const ELEMENT = 'Culvert';
const VERSION = 1;

/** The element inside Options that holds what Proxifier has no words for. A new, detached one if there is none. */
export function readOwnSettings(options: XmlElement): XmlElement {
  const own = options.child(ELEMENT) ?? new XmlElement(ELEMENT);
  if (own.line === undefined) own.setAttribute('version', String(VERSION));
  const version = readNumber(own, 'version');
  if (version > VERSION) {
    throw new PpxError(`Culvert's settings have version ${version}, which is too new; update Culvert`, own.line);
  }
  return own;
}

export function writeOwnSettings(options: XmlElement, own: XmlElement): void {
  options.replaceChildren(ELEMENT, own.nodes.length > 0 ? [own] : []);
}
