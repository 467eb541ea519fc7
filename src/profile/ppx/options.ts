import { isUsableRange, RANGE_FORM } from '../../placeholder-range.ts';
import { quote } from '../describe.ts';
import { parseResolver, RESOLVER_FORM } from '../dns-resolver.ts';
import { splitList } from '../lists/items.ts';
import type { DnsMode, ProfileOptions, UdpMode } from '../model.ts';
import type { XmlElement } from './element.ts';
import { PpxError } from './error.ts';
import { readBoolean, readWord, wordFor, type Words } from './values.ts';

/** With the value that a missing element has. A profile that is silent on other users leaves nobody out. */
const SWITCHES = [
  ['httpProxySupport', 'HttpProxiesSupport', false],
  ['handleDirect', 'HandleDirectConnections', false],
  ['loopDetection', 'ConnectionLoopDetection', true],
  ['processServices', 'ProcessServices', true],
  ['processOtherUsers', 'ProcessOtherUsers', true],
] as const;
/** In Culvert's own element, where one that is off is left out. */
const OWN_SWITCHES = [
  ['proxyLoopback', 'ProxyLoopback'],
  ['proxyForwarded', 'ProxyForwarded'],
] as const;
type Switches = Record<(typeof SWITCHES | typeof OWN_SWITCHES)[number][0], boolean>;

const UDP_MODES: Words<UdpMode> = { mode_bypass: 'bypass', mode_block_443: 'block-443', mode_block_all: 'block' };
const OWN_UDP_MODES: Words<UdpMode> = { rules: 'rules' };

/** The Mac's attributes of ExclusionList, and the item that each stands for. */
const EXCLUSION_ATTRIBUTES = [
  ['ExcludeLocalhost', 'localhost'],
  ['ExcludeSimpleHostnames', '%SimpleHostnames%'],
  ['ExcludeSelfHostname', '%ComputerName%'],
  ['ExcludeLocalDomain', '*.local'],
] as const;

function readOwnText(element: XmlElement | undefined, isValid: (text: string) => unknown, form: string): string {
  const text = element?.text.trim() ?? '';
  if (!element || text === '' || isValid(text)) return text;
  throw new PpxError(`${element.name} cannot be ${quote(text)}; give ${form}`, element.line);
}

function writeOwnText(own: XmlElement, name: string, text: string): void {
  if (text === '') own.replaceChildren(name, []);
  else own.ensureChild(name).text = text;
}

function holds(list: string, item: string): boolean {
  return splitList(list.toLowerCase()).includes(item.toLowerCase());
}

function readExclusions(element: XmlElement | undefined): string {
  const text = element?.text ?? '';
  const implied = EXCLUSION_ATTRIBUTES.filter(
    ([name, item]) => readBoolean(element, name, false) && !holds(text, item),
  );
  return [...implied.map(([, item]) => item), text].join('; ');
}

function readDnsMode(resolve: XmlElement | undefined): DnsMode {
  if (readBoolean(resolve?.child('ViaProxy'), 'enabled', false)) return 'proxy';
  return readBoolean(resolve?.child('AutoModeDetection'), 'enabled', true) ? 'auto' : 'local';
}

function readUdpMode(options: XmlElement, own: XmlElement): UdpMode {
  const ownUdp = own.child('Udp');
  if (ownUdp) return readWord(OWN_UDP_MODES, ownUdp, 'mode');
  const udp = options.child('Udp');
  if (udp) return readWord(UDP_MODES, udp, 'mode');
  return readBoolean(options.child('BlockUDP443'), 'enabled', false) ? 'block-443' : 'bypass';
}

export function readOptions(options: XmlElement, own: XmlElement): ProfileOptions {
  const resolve = options.child('Resolve');
  const exclusions = resolve?.child('ExclusionList');
  const switches = SWITCHES.map(([key, name, usual]) => [key, readBoolean(options.child(name), 'enabled', usual)]);
  const ownSwitches = OWN_SWITCHES.map(([key, name]) => [key, readBoolean(own.child(name), 'enabled', false)]);
  return {
    dnsMode: readDnsMode(resolve),
    dnsExclusions: readExclusions(exclusions),
    dnsExclusionsInverted: readBoolean(exclusions, 'OnlyFromListMode', false),
    dnsTryLocalFirst: readBoolean(resolve?.child('ViaProxy')?.child('TryLocalDnsFirst'), 'enabled', false),
    dnsBlockOtherTypes: readBoolean(resolve?.child('BlockNonATypes'), 'enabled', false),
    dnsResolver: readOwnText(own.child('DnsResolver'), parseResolver, RESOLVER_FORM),
    placeholderRange: readOwnText(own.child('PlaceholderRange'), isUsableRange, RANGE_FORM),
    udpMode: readUdpMode(options, own),
    ...(Object.fromEntries([...switches, ...ownSwitches]) as Switches),
  };
}

function writeSwitch(parent: XmlElement, name: string, enabled: boolean): void {
  parent.ensureChild(name).setAttribute('enabled', String(enabled));
}

function writeExclusions(element: XmlElement, list: string): void {
  element.text = list;
  for (const [name, item] of EXCLUSION_ATTRIBUTES) {
    if (element.attribute(name) !== undefined) element.setAttribute(name, String(holds(list, item)));
  }
}

function writeUdpMode(options: XmlElement, own: XmlElement, mode: UdpMode): void {
  if (mode === 'rules') return own.ensureChild('Udp').setAttribute('mode', mode);
  own.replaceChildren('Udp', []);
  const isMac = options.child('BlockUDP443') !== undefined;
  if (isMac) writeSwitch(options, 'BlockUDP443', mode !== 'bypass');
  if (!isMac || mode === 'block' || options.child('Udp')) {
    options.ensureChild('Udp').setAttribute('mode', wordFor(UDP_MODES, mode));
  }
}

export function writeOptions(options: XmlElement, own: XmlElement, next: ProfileOptions): void {
  const old = readOptions(options, own);
  const resolve = (): XmlElement => options.ensureChild('Resolve');
  if (next.dnsMode !== old.dnsMode) {
    writeSwitch(resolve(), 'AutoModeDetection', next.dnsMode === 'auto');
    writeSwitch(resolve(), 'ViaProxy', next.dnsMode === 'proxy');
  }
  if (next.dnsExclusions !== old.dnsExclusions) {
    writeExclusions(resolve().ensureChild('ExclusionList'), next.dnsExclusions);
  }
  if (next.dnsExclusionsInverted !== old.dnsExclusionsInverted) {
    resolve().ensureChild('ExclusionList').setAttribute('OnlyFromListMode', String(next.dnsExclusionsInverted));
  }
  if (next.dnsTryLocalFirst !== old.dnsTryLocalFirst) {
    if (!resolve().child('ViaProxy')) writeSwitch(resolve(), 'ViaProxy', false);
    writeSwitch(resolve().ensureChild('ViaProxy'), 'TryLocalDnsFirst', next.dnsTryLocalFirst);
  }
  if (next.dnsBlockOtherTypes !== old.dnsBlockOtherTypes)
    writeSwitch(resolve(), 'BlockNonATypes', next.dnsBlockOtherTypes);
  if (next.dnsResolver !== old.dnsResolver) writeOwnText(own, 'DnsResolver', next.dnsResolver);
  if (next.placeholderRange !== old.placeholderRange) writeOwnText(own, 'PlaceholderRange', next.placeholderRange);
  if (next.udpMode !== old.udpMode) writeUdpMode(options, own, next.udpMode);
  for (const [key, name] of SWITCHES) if (next[key] !== old[key]) writeSwitch(options, name, next[key]);
  for (const [key, name] of OWN_SWITCHES.filter(([key]) => next[key] !== old[key])) {
    if (next[key]) writeSwitch(own, name, true);
    else own.replaceChildren(name, []);
  }
}
