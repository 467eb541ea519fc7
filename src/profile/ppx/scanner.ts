import { quote } from '../describe.ts';
import { XmlElement } from './element.ts';
import { lineAt, PpxError } from './error.ts';

export const MAX_DEPTH = 32;
const MAX_NODES = 200_000;
const MAX_ATTRIBUTES = 64;

const NAME = String.raw`[\p{L}_][\p{L}\p{N}_:.-]*`;
const TAG_START = new RegExp(`<(${NAME})`, 'uy');
const ATTRIBUTE = new RegExp(String.raw`\s+(${NAME})\s*=\s*(?:"([^"<]*)"|'([^'<]*)')`, 'uy');
const TAG_END = /\s*(\/?)>/y;
const CLOSING_TAG = new RegExp(String.raw`</(${NAME})\s*>`, 'uy');
const BAD_AMPERSAND = /&(?!(?:amp|lt|gt|quot|apos|#\d{1,6}|#x[\da-fA-F]{1,5});)/;
const REFERENCE = /&(?:#x(\w+)|#(\d+)|(\w+));/g;
const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };
const SECTIONS = [
  ['<!--', '-->'],
  ['<![CDATA[', ']]>'],
  ['<?', '?>'],
] as const;

/** The characters that XML 1.0 has no way to hold. */
export const NOT_XML = /[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/u;

function resolveReferences(text: string): string {
  if (!text.includes('&')) return text;
  return text.replace(REFERENCE, (_, hex?: string, decimal?: string, name?: string) =>
    name ? ENTITIES[name]! : String.fromCodePoint(hex ? parseInt(hex, 16) : Number(decimal)),
  );
}

/** Strict, since half a rule list must never route traffic. */
class Scanner {
  private readonly document = new XmlElement('');
  private readonly text: string;
  private readonly open: XmlElement[] = [];
  private hasRoot = false;
  private at = 0;
  private line = 1;
  private nodes = 0;

  constructor(text: string) {
    this.text = text;
  }

  scan(): XmlElement {
    const forbidden = this.text.search(NOT_XML);
    if (forbidden >= 0) this.fail('the file holds a control character; remove it', forbidden);
    while (this.at < this.text.length) {
      const start = this.at;
      if (this.text[start] === '<') this.markup();
      else this.characters();
      for (let at = start; at < this.at; at++) if (this.text.charCodeAt(at) === 0x0a) this.line++;
    }
    if (this.open.length > 0) this.cutShort();
    return this.document;
  }

  private get parent(): XmlElement {
    return this.open.at(-1) ?? this.document;
  }

  private markup(): void {
    if (this.text.startsWith('</', this.at)) return this.closingTag();
    this.countNode();
    const section = SECTIONS.find(([start]) => this.text.startsWith(start, this.at));
    if (section) {
      const end = this.text.indexOf(section[1], this.at + section[0].length);
      if (end < 0) this.cutShort();
      const content = this.text.slice(this.at + section[0].length, end);
      if (section[0] === '<!--') this.parent.nodes.push({ comment: content });
      if (section[0] === '<![CDATA[') this.addText(content, this.at);
      this.at = end + section[1].length;
    } else if (!this.take(/<!DOCTYPE\s[^[<>]*>/y)) {
      if (this.take(/<!(DOCTYPE|ENTITY)/iy)) this.fail('a DOCTYPE with entities is not allowed; remove it');
      this.openingTag();
    }
  }

  private characters(): void {
    const start = this.at;
    const content = this.take(/[^<]+/y)?.[0] ?? '';
    if (this.open.length === 0) return this.addText(content, start);
    this.checkReferences(start);
    this.addText(resolveReferences(content), start);
  }

  private addText(text: string, start: number): void {
    if (this.open.length > 0) this.parent.nodes.push(text);
    else if (text.trim() !== '') this.fail('there is text outside the profile; remove it', start + text.search(/\S/));
  }

  private openingTag(): void {
    const start = this.at;
    const name = this.take(TAG_START)?.[1] ?? this.badTag();
    if (this.open.length === 0 && this.hasRoot) this.fail('a second root element follows; remove it');
    if (this.open.length === MAX_DEPTH) this.fail(`elements are nested more than ${MAX_DEPTH} deep`);
    const element = new XmlElement(name, this.line);
    const { attributes } = element;
    for (let attribute = this.take(ATTRIBUTE); attribute; attribute = this.take(ATTRIBUTE)) {
      if (attributes.has(attribute[1]!)) this.fail(`${quote(name)} has an attribute twice; remove one`);
      attributes.set(attribute[1]!, attribute[2] ?? attribute[3]!);
      if (attributes.size > MAX_ATTRIBUTES) this.fail(`more than ${MAX_ATTRIBUTES} attributes`);
      this.countNode();
    }
    const selfClosing = (this.take(TAG_END) ?? this.badTag())[1];
    this.checkReferences(start);
    for (const [key, value] of attributes) attributes.set(key, resolveReferences(value.replace(/[\t\n\r]/g, ' ')));
    this.hasRoot = true;
    this.parent.nodes.push(element);
    if (!selfClosing) this.open.push(element);
  }

  private closingTag(): void {
    const name = this.take(CLOSING_TAG)?.[1] ?? this.badTag();
    const expected = this.open.pop()?.name;
    if (name === expected) return;
    this.fail(`found ${quote(`</${name}>`)} where ${expected ? quote(`</${expected}>`) : 'nothing'} belongs`);
  }

  private checkReferences(start: number): void {
    const offset = this.text.slice(start, this.at).search(BAD_AMPERSAND);
    if (offset >= 0) this.fail('"&" starts no known XML reference; write it as &amp;', start + offset);
  }

  private countNode(): void {
    if (++this.nodes > MAX_NODES) this.fail(`there are more than ${MAX_NODES} elements and attributes; join rules`);
  }

  private take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.at;
    const match = pattern.exec(this.text);
    if (match) this.at = pattern.lastIndex;
    return match;
  }

  private badTag(): never {
    if (!this.text.includes('>', this.at)) this.cutShort();
    return this.fail('a tag is malformed; put attributes in straight quotes, and write "<" in text as &lt;');
  }

  private cutShort(): never {
    const inside = this.open.at(-1)?.name;
    const where = inside ? ` inside ${quote(inside)}` : '';
    return this.fail(`the XML is cut short${where}; restore the whole file`, this.text.trimEnd().length);
  }

  private fail(message: string, offset = this.at): never {
    throw new PpxError(message, lineAt(this.text, offset));
  }
}

/** Throws unless `text` is whole XML within the limits. Gives its nodes as they are written, in a nameless element. */
export function scanXml(text: string): XmlElement {
  return new Scanner(text).scan();
}
