import { quote } from '../describe.ts';
import { PpxError } from './error.ts';

export interface XmlComment {
  readonly comment: string;
}

export type XmlNode = XmlElement | XmlComment | string;

function sameName(a: string, b: string): boolean {
  return a === b || (a.length === b.length && a.toLowerCase() === b.toLowerCase());
}

/** An element that knows its line. Names are looked up in any letter case. */
export class XmlElement {
  readonly name: string;
  readonly line: number | undefined;
  readonly attributes = new Map<string, string>();
  nodes: XmlNode[] = [];

  constructor(name: string, line?: number) {
    this.name = name;
    this.line = line;
  }

  get text(): string {
    return this.nodes.filter((node) => typeof node === 'string').join('');
  }

  set text(text: string) {
    this.nodes = [...this.nodes.filter((node) => typeof node !== 'string'), ...(text === '' ? [] : [text])];
  }

  attribute(name: string): string | undefined {
    return this.attributes.get(this.attributeKey(name));
  }

  /** Without a value, removes it. */
  setAttribute(name: string, value: string | undefined): void {
    if (value === undefined) this.attributes.delete(this.attributeKey(name));
    else this.attributes.set(this.attributeKey(name), value);
  }

  children(name: string): XmlElement[] {
    return this.nodes.filter((node): node is XmlElement => node instanceof XmlElement && sameName(node.name, name));
  }

  /** Refuses two of the name, since either could be the one that was meant. */
  child(name: string): XmlElement | undefined {
    const [first, second] = this.children(name);
    if (second) throw new PpxError(`${quote(this.name)} holds ${quote(name)} twice; keep one`, second.line);
    return first;
  }

  ensureChild(name: string): XmlElement {
    return this.child(name) ?? this.append(name);
  }

  append(name: string): XmlElement {
    const child = new XmlElement(name);
    this.nodes.push(child);
    return child;
  }

  /** Puts `elements` in the places of the children called `name`, leaving other nodes where they are. */
  replaceChildren(name: string, elements: readonly XmlElement[]): void {
    const old = new Set<XmlNode>(this.children(name));
    let used = 0;
    const kept = this.nodes.flatMap((node) => (old.has(node) ? (elements[used++] ?? []) : node));
    this.nodes = [...kept, ...elements.slice(used)];
  }

  clone(): XmlElement {
    const copy = new XmlElement(this.name, this.line);
    for (const [name, value] of this.attributes) copy.attributes.set(name, value);
    copy.nodes = this.nodes.map((node) => (node instanceof XmlElement ? node.clone() : node));
    return copy;
  }

  private attributeKey(name: string): string {
    for (const key of this.attributes.keys()) if (sameName(key, name)) return key;
    return name;
  }
}
