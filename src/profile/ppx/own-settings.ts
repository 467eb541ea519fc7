import type { Profile } from '../model.ts';
import { XmlElement } from './element.ts';
import { PpxError } from './error.ts';
import { readNumber } from './values.ts';

const ELEMENT = 'Culvert';
const VERSION = 2;

/** The element inside Options that holds what Proxifier has no words for. A new, detached one if there is none. */
export function readOwnSettings(options: XmlElement): XmlElement {
  const own = options.child(ELEMENT) ?? new XmlElement(ELEMENT);
  if (own.line === undefined) own.setAttribute('version', '1');
  const version = readNumber(own, 'version');
  if (version > VERSION) {
    throw new PpxError(`Culvert's settings have version ${version}, which is too new; update Culvert`, own.line);
  }
  return own;
}

/** A release that knows only version 1 must refuse the settings that it would leak past. */
function versionFor({ proxies, rules, lists }: Profile): number {
  return lists?.length || proxies.some(({ auth, script }) => auth ?? script) || rules.some((rule) => rule.interface)
    ? 2
    : 1;
}

export function writeOwnSettings(options: XmlElement, own: XmlElement, profile: Profile): void {
  own.setAttribute('version', String(versionFor(profile)));
  options.replaceChildren(ELEMENT, own.nodes.length > 0 ? [own] : []);
}
