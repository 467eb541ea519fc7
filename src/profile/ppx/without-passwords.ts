import type { PpxDocument } from './document.ts';
import { XmlElement } from './element.ts';
import { parseXml, serializeXml } from './xml.ts';

const SECRET_NAME = /password/i;

/** Goes by names, since disabled logins and unknown elements hold passwords that the model lacks. So may a comment. */
function erase(element: XmlElement): void {
  element.nodes = element.nodes.filter((node) => typeof node === 'string' || node instanceof XmlElement);
  for (const name of element.attributes.keys()) if (SECRET_NAME.test(name)) element.attributes.delete(name);
  for (const child of element.nodes) {
    if (!(child instanceof XmlElement)) continue;
    if (SECRET_NAME.test(child.name)) child.nodes = [];
    erase(child);
  }
}

/** The file with every password blank, and with nothing to test a guess of the master password against. */
export function serializeWithoutPasswords(document: PpxDocument): Buffer {
  const { profile } = document;
  const proxies = profile.proxies.map((proxy) =>
    proxy.login ? { ...proxy, login: { username: proxy.login.username, password: '' } } : proxy,
  );
  const text = document.serialize({ ...profile, proxies, encryption: profile.encryption && { mode: 'account' } });
  const tree = parseXml(text);
  erase(tree);
  return Buffer.from(serializeXml(tree, /\n([ \t]+)</.exec(text)?.[1] ?? '\t'));
}
