import { quote } from '../describe.ts';
import { XmlElement } from './element.ts';

/** The children of each element, by its path. One that has no entry here is not looked into. */
const KNOWN_CHILDREN = new Map(
  Object.entries({
    '': 'Options ProxyList ChainList RuleList',
    '/Options': `Resolve Encryption HttpProxiesSupport HandleDirectConnections ConnectionLoopDetection ProcessServices
      ProcessOtherUsers BlockUDP443 Udp LeakPreventionMode ProxificationPortableEngine Culvert`,
    '/Options/Resolve': 'AutoModeDetection ViaProxy ExclusionList BlockNonATypes DnsUdpMode',
    '/Options/Resolve/ViaProxy': 'TryLocalDnsFirst',
    '/ProxyList': 'Proxy',
    '/ProxyList/Proxy': 'Address Port Options Label UserAgent Authentication',
    '/ProxyList/Proxy/Authentication': 'Username Password',
    '/ChainList': 'Chain',
    '/ChainList/Chain': `Name Proxy RedundancyTimeout RedundancyTryDirect RedundancyRecheck RedundancyRecheckTime
      LoadBalancingSameProxyForPid`,
    '/RuleList': 'Rule',
    '/RuleList/Rule': 'Name Action Applications Targets Ports',
  }).map(([path, names]) => [path.toLowerCase(), names.toLowerCase().split(/\s+/)]),
);

function* unknownIn(parent: XmlElement, path: string): Generator<string> {
  const known = KNOWN_CHILDREN.get(path);
  if (!known) return;
  const rule = path === '/rulelist/rule' && `rule ${quote(parent.children('Name')[0]?.text.trim() ?? '')}`;
  for (const child of parent.nodes.filter((node) => node instanceof XmlElement)) {
    const name = child.name.toLowerCase();
    if (known.includes(name)) {
      yield* unknownIn(child, `${path}/${name}`);
      continue;
    }
    const start = `Line ${child.line}: the element ${quote(child.name)} in ${rule || parent.name} is unknown and ignored`;
    yield rule ? `${start}. If it was meant as Applications, Targets or Ports, that list is now "Any".` : `${start}.`;
  }
  for (const name of rule ? parent.attributes.keys() : []) {
    if (name.toLowerCase() === 'enabled') continue;
    yield `Line ${parent.line}: the attribute ${quote(name)} of ${rule} is unknown and ignored.`;
  }
}

/** `tree` is a document's. */
export function* unknownElements(tree: XmlElement): Generator<string> {
  for (const root of tree.children('ProxifierProfile')) yield* unknownIn(root, '');
}

/** Proxifier's settings that are kept but do nothing here, unless they are off anyway. */
export function* unhonouredSettings(tree: XmlElement): Generator<string> {
  const options = tree.child('ProxifierProfile')?.child('Options');
  const leakPrevention = options?.children('LeakPreventionMode') ?? [];
  const dnsUdpMode = options?.child('Resolve')?.children('DnsUdpMode') ?? [];
  for (const { line, name } of [
    ...leakPrevention.filter((element) => /^(true|yes|1)$/i.test(element.attribute('enabled')?.trim() ?? '')),
    ...dnsUdpMode.filter((element) => !/^0?$/.test(element.text.trim())),
  ]) {
    yield `Line ${line}: Culvert does not honour Proxifier's setting ${name}; it is kept, and has no effect.`;
  }
}
