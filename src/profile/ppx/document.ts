import { CulvertError } from '../../errors.ts';
import { oneLine } from '../describe.ts';
import type { Profile } from '../model.ts';
import { MAX_PROFILE_BYTES } from '../store-files.ts';
import { type ProfileError, profileErrors } from '../validate.ts';
import { readChain, writeChain } from './chains.ts';
import { decodeText } from './decode.ts';
import { XmlElement } from './element.ts';
import { readEncryption, writeEncryption } from './encryption.ts';
import { PpxError } from './error.ts';
import { readOptions, writeOptions } from './options.ts';
import { readOwnLists, writeOwnLists } from './own-lists.ts';
import { withOwnSettings, writeOwnRules } from './own-rules.ts';
import { readOwnSettings, writeOwnSettings } from './own-settings.ts';
import { eraseUnusedPassword, isUnderProxifierCipher, readProxy, readProxyContext, writeProxy } from './proxies.ts';
import { readRule, RULE_ELEMENTS, writeRules } from './rules.ts';
import { readNumber, requireChild } from './values.ts';
import { scanXml } from './scanner.ts';
import { parseXml, serializeXml } from './xml.ts';

const ROOT = 'ProxifierProfile';
const BLANK = `<${ROOT} version="101" platform="MacOSX" product_id="2" product_minver="200">
    <Options>
        <Resolve><AutoModeDetection enabled="true"/><ViaProxy enabled="false"/><ExclusionList/></Resolve>
        <Encryption mode="disabled"/>
        <HttpProxiesSupport enabled="false"/>
        <HandleDirectConnections enabled="false"/>
        <ConnectionLoopDetection enabled="true"/>
        <ProcessServices enabled="true"/>
        <ProcessOtherUsers enabled="true"/>
        <BlockUDP443 enabled="false"/>
    </Options>
    <ProxyList/><ChainList/><RuleList/>
</${ROOT}>`;

function checkSize(bytes: number): void {
  if (bytes > MAX_PROFILE_BYTES) {
    throw new PpxError(`the profile is larger than ${MAX_PROFILE_BYTES / 2 ** 20} MiB; shorten its lists`);
  }
}

function readXmlText(bytes: Uint8Array, source: string): string {
  checkSize(bytes.length);
  if (bytes.length === 0) throw new PpxError('the file is empty; restore it, or make a new profile');
  const isVersion1 = /\.prx$/i.test(source) && !Buffer.from(bytes).includes(ROOT);
  if (isVersion1) throw new PpxError('version 1 .prx files cannot be read; Proxifier 2 or later converts them to .ppx');
  const text = decodeText(bytes);
  if (!text.toLowerCase().includes(`<${ROOT.toLowerCase()}`)) {
    throw new PpxError(`there is no ${ROOT} element; give a whole .ppx file (Proxifier 2 or later converts a .prx)`);
  }
  return text;
}

function listed(root: XmlElement, name: string): XmlElement[] {
  return root.child(`${name}List`)?.children(name) ?? [];
}

function byId(elements: readonly XmlElement[]): Map<number, XmlElement> {
  return new Map(elements.map((element) => [readNumber(element, 'id'), element]));
}

function writeList(root: XmlElement, name: string, elements: readonly XmlElement[]): void {
  root.ensureChild(`${name}List`).replaceChildren(name, elements);
}

function readProfile(root: XmlElement): Profile {
  const options = root.child('Options') ?? new XmlElement('Options');
  const own = readOwnSettings(options);
  const context = readProxyContext(options, own);
  const encryption = readEncryption(own);
  const lists = readOwnLists(own);
  return {
    ...(encryption && { encryption }),
    ...(lists.length > 0 && { lists }),
    options: readOptions(options, own),
    proxies: listed(root, 'Proxy').map((element) => readProxy(element, context)),
    chains: listed(root, 'Chain').map(readChain),
    rules: withOwnSettings(listed(root, 'Rule').map(readRule), own),
  };
}

function writeProfile(root: XmlElement, profile: Profile): void {
  const options = root.ensureChild('Options');
  const own = readOwnSettings(options);
  writeOptions(options, own, profile.options);

  const context = readProxyContext(options, own);
  const [oldProxies, oldChains] = [byId(listed(root, 'Proxy')), byId(listed(root, 'Chain'))];
  const proxies = profile.proxies.map((proxy) => writeProxy(oldProxies.get(proxy.id), proxy, context));
  const chains = profile.chains.map((chain) => writeChain(oldChains.get(chain.id), chain));
  if (profile.encryption && profile.encryption.mode !== 'none') {
    for (const element of proxies) eraseUnusedPassword(element, context);
  }
  writeEncryption(own, profile.encryption);
  const ownProxies = profile.proxies.flatMap((proxy) => context.own.get(proxy.id) ?? []);
  writeList(root, 'Proxy', proxies);
  writeList(root, 'Chain', chains);
  writeList(root, 'Rule', writeRules(listed(root, 'Rule'), profile.rules));
  own.replaceChildren('Proxy', ownProxies);
  writeOwnRules(own, profile.rules);
  writeOwnLists(own, profile.lists ?? []);
  writeOwnSettings(options, own, profile);
}

function lineOf({ subject, field }: ProfileError, root: XmlElement, profile: Profile): number | undefined {
  const elements = ['Proxy', 'Chain', 'Rule'].flatMap((name) => listed(root, name));
  elements.push(...(root.child('Options')?.child('Culvert')?.children('List') ?? []));
  const element =
    elements[[...profile.proxies, ...profile.chains, ...profile.rules, ...(profile.lists ?? [])].indexOf(subject)];
  return (field ? element?.child(RULE_ELEMENTS[field]) : element)?.line;
}

function namingSource<T>(source: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof PpxError)) throw error;
    const place = error.line === undefined ? source : `${source}, line ${error.line}`;
    throw new CulvertError('PROFILE_INVALID', oneLine(`${place}: ${error.message}.`));
  }
}

/** A valid .ppx file: the profile in it, and all else that it holds, so that saving loses nothing. */
export class PpxDocument {
  readonly profile: Profile;
  readonly tree: XmlElement;
  private readonly source: string;
  private readonly indent: string;

  private constructor(text: string, source: string) {
    this.tree = parseXml(text);
    this.source = source;
    this.indent = /\n([ \t]{1,8})</.exec(text)?.[1] ?? '\t';
    const root = requireChild(this.tree, ROOT);
    this.profile = readProfile(root);
    const [error] = profileErrors(this.profile);
    if (error) throw new PpxError(error.message, lineOf(error, root, this.profile));
  }

  /** `source` names the file in errors, which have the code PROFILE_INVALID. */
  static parse(bytes: Uint8Array, source: string): PpxDocument {
    return namingSource(source, () => new PpxDocument(readXmlText(bytes, source), source));
  }

  /** A document with no proxies or rules, to write a new profile from. */
  static blank(source: string): PpxDocument {
    return new PpxDocument(BLANK, source);
  }

  /** Whether the passwords that Proxifier itself stores here are encrypted. */
  get underProxifierCipher(): boolean {
    return isUnderProxifierCipher(requireChild(this.tree, ROOT).child('Options'));
  }

  /** The file's text, to be stored as UTF-8, with `profile` in place of its own. Refuses an invalid profile. */
  serialize(profile: Profile = this.profile): string {
    return namingSource(this.source, () => {
      const [error] = profileErrors(profile);
      if (error) throw new PpxError(error.message);
      const tree = this.tree.clone();
      writeProfile(requireChild(tree, ROOT), profile);
      const text = serializeXml(tree, this.indent);
      // What is saved must be within the limits of reading.
      checkSize(Buffer.byteLength(text));
      scanXml(text);
      return text;
    });
  }
}
