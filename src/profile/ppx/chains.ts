import { isDeepStrictEqual } from 'node:util';
import { quote } from '../describe.ts';
import type { Chain, ChainKind, Hop } from '../model.ts';
import { XmlElement } from './element.ts';
import { readBoolean, readNumber, readText, readWord, within, wordFor, type Words, writeText } from './values.ts';

const KINDS: Words<ChainKind> = { simple: 'simple', redundancy: 'redundancy', load_balancing: 'load-balancing' };

const readFlag = (element: XmlElement): boolean => readBoolean(element, undefined, false);

const SETTINGS = [
  ['timeoutSeconds', 'RedundancyTimeout', readNumber],
  ['tryDirect', 'RedundancyTryDirect', readFlag],
  ['recheck', 'RedundancyRecheck', readFlag],
  ['recheckSeconds', 'RedundancyRecheckTime', readNumber],
  ['sameProxyForPid', 'LoadBalancingSameProxyForPid', readFlag],
] as const;

function readHop(element: XmlElement): Hop {
  return { proxyId: readNumber(element), enabled: readBoolean(element, 'enabled', true) };
}

function readSettings(element: XmlElement): Partial<Chain> {
  return Object.fromEntries(
    SETTINGS.flatMap(([key, name, read]) => {
      const child = element.child(name);
      return child ? [[key, read(child)]] : [];
    }),
  );
}

export function readChain(element: XmlElement): Chain {
  const name = readText(element, 'Name').trim();
  return within(
    () => `chain ${quote(name)}`,
    () => ({
      id: readNumber(element, 'id'),
      name,
      kind: readWord(KINDS, element, 'type', 'simple'),
      hops: element.children('Proxy').map(readHop),
      ...readSettings(element),
    }),
  );
}

function writeHops(element: XmlElement, hops: readonly Hop[]): void {
  const existing = new Map(element.children('Proxy').map((child) => [readNumber(child), child]));
  const children = hops.map((hop) => {
    const child = existing.get(hop.proxyId)?.clone() ?? new XmlElement('Proxy');
    child.setAttribute('enabled', String(hop.enabled));
    child.text = String(hop.proxyId);
    return child;
  });
  element.replaceChildren('Proxy', children);
}

/** Changes `existing`, or makes an element, touching only what differs. */
export function writeChain(existing: XmlElement | undefined, chain: Chain): XmlElement {
  const old = existing && readChain(existing);
  const element = existing ?? new XmlElement('Chain');
  if (!old) element.setAttribute('id', String(chain.id));
  if (chain.kind !== old?.kind) element.setAttribute('type', wordFor(KINDS, chain.kind));
  if (chain.name !== old?.name) writeText(element, 'Name', chain.name);
  if (!isDeepStrictEqual(chain.hops, old?.hops)) writeHops(element, chain.hops);
  for (const [key, name] of SETTINGS) if (chain[key] !== old?.[key]) writeText(element, name, chain[key]?.toString());
  return element;
}
