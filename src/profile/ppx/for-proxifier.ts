import { proxyAddress, quote } from '../describe.ts';
import type { Profile, Proxy, Rule, UdpMode } from '../model.ts';
import { PpxDocument } from './document.ts';
import { XmlElement } from './element.ts';
import { readOwnSettings } from './own-settings.ts';
import { readNumber, readText, requireChild } from './values.ts';
import { parseXml, serializeXml } from './xml.ts';

const UDP_FATES: Readonly<Record<UdpMode, string>> = {
  rules: 'follows the rules',
  bypass: 'goes direct',
  'block-443': 'is blocked on port 443 and otherwise goes direct',
  block: 'is blocked',
};

/** The UDP mode that results is named, and so is each password that goes. */
const REPORTED_BY_EFFECT = /^(udp|encryption)$/i;

/** The kinds of proxy that Proxifier lacks. */
const UNKNOWN: Partial<Record<Proxy['protocol'], { readonly noun: string; readonly cause: string }>> = {
  https: { noun: 'TLS proxy', cause: 'Proxifier cannot reach a proxy over TLS' },
  pac: { noun: 'PAC file', cause: 'Proxifier reads no PAC file' },
};

/** Whatever depended on such a proxy blocks: any other way would be one that the user never chose. */
function withoutUnknownProxies(profile: Profile, lost: string[]): Profile {
  /** With the noun of what is missing. */
  const gone = { proxy: new Map<number, string>(), chain: new Map<number, string>() };
  for (const proxy of profile.proxies) {
    const unknown = UNKNOWN[proxy.protocol];
    if (!unknown) continue;
    gone.proxy.set(proxy.id, unknown.noun);
    lost.push(`Proxy ${proxy.id} (${proxyAddress(proxy)}) is left out: ${unknown.cause}.`);
  }
  const chains = profile.chains.flatMap((chain) => {
    const lostHops = chain.hops.filter((hop) => gone.proxy.has(hop.proxyId));
    const worst = lostHops.find((hop) => hop.enabled) ?? lostHops[0];
    const noun = worst && gone.proxy.get(worst.proxyId)!;
    if (worst?.enabled) {
      gone.chain.set(chain.id, noun!);
      lost.push(`Chain ${quote(chain.name)} is left out, because it uses a ${noun}.`);
      return [];
    }
    if (worst) lost.push(`Chain ${quote(chain.name)} loses its disabled ${noun}.`);
    return { ...chain, hops: chain.hops.filter((hop) => !gone.proxy.has(hop.proxyId)) };
  });
  const rules = profile.rules.map((rule): Rule => {
    const noun =
      ('id' in rule.action && gone[rule.action.kind].get(rule.action.id)) || (rule.interface && 'network interface');
    if (!noun) return rule;
    lost.push(`Rule ${quote(rule.name)} now blocks, because it used a ${noun}; choose another action in Proxifier.`);
    return { ...rule, action: { kind: 'block' }, interface: undefined };
  });
  return { ...profile, proxies: profile.proxies.filter(({ id }) => !gone.proxy.has(id)), chains, rules };
}

function* ownSettingsLost(own: XmlElement): Generator<string> {
  for (const setting of own.nodes) {
    if (!(setting instanceof XmlElement) || REPORTED_BY_EFFECT.test(setting.name)) continue;
    if (/^rule$/i.test(setting.name)) {
      yield `Rule ${quote(readText(setting, 'Name'))} no longer covers what its programs start; list those too.`;
      continue;
    }
    if (!/^proxy$/i.test(setting.name)) {
      yield `Culvert's setting ${quote(setting.name)} is left out.`;
      continue;
    }
    const proxy = `proxy ${readNumber(setting, 'id')}`;
    const children = setting.nodes.filter((node) => node instanceof XmlElement).map(({ name }) => name);
    for (const name of [...setting.attributes.keys(), ...children]) {
      if (/password/i.test(name))
        yield `The password that Culvert keeps for ${proxy} is left out; type it in Proxifier.`;
      else if (!/^id$/i.test(name)) yield `Culvert's setting ${quote(name)} of ${proxy} is left out.`;
    }
  }
}

/** The file without Culvert's own element, and a sentence for each thing that it no longer says. `plain` is its profile with the named lists written out. */
export function serializeForProxifier(
  document: PpxDocument,
  plain = { profile: document.profile, lost: [] as string[] },
): { bytes: Buffer; lost: string[] } {
  const lost = [...plain.lost];
  const text = document.serialize(withoutUnknownProxies(plain.profile, lost));
  const tree = parseXml(text);
  const root = requireChild(tree, 'ProxifierProfile');
  const options = requireChild(root, 'Options');
  const own = readOwnSettings(options);
  for (const sentence of ownSettingsLost(own)) lost.push(sentence);
  options.replaceChildren(own.name, []);
  // Only Proxifier for Windows has this element. The Mac's one switch is BlockUDP443.
  if (options.child('BlockUDP443')) options.replaceChildren('Udp', []);

  const bytes = Buffer.from(serializeXml(tree, /\n([ \t]+)</.exec(text)?.[1] ?? '\t'));
  const before = document.profile.options.udpMode;
  const after = PpxDocument.parse(bytes, 'the exported profile').profile.options.udpMode;
  if (before !== after) lost.push(`UDP ${UDP_FATES[before]} in Culvert; in Proxifier it ${UDP_FATES[after]}.`);
  return { bytes, lost: [...new Set(lost)] };
}
