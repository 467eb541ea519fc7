import { create } from 'xmlbuilder2';
import type { XMLBuilder } from 'xmlbuilder2/lib/interfaces.js';
import { messageOf } from '../../errors.ts';
import { quote } from '../describe.ts';
import { XmlElement, type XmlNode } from './element.ts';
import { PpxError } from './error.ts';
import { checkWellFormed, NOT_XML } from './well-formed.ts';

/** xmlbuilder2's nodes follow the DOM, whose constants Node lacks. */
const NODE_TYPE = { element: 1, text: 3, cdata: 4, comment: 8 } as const;

function convertChildren(parent: Node, lines: Iterator<number, undefined>): XmlNode[] {
  const nodes: XmlNode[] = [];
  for (let node = parent.firstChild; node; node = node.nextSibling) {
    if (node.nodeType === NODE_TYPE.element) {
      const element = new XmlElement(node.nodeName, lines.next().value);
      for (const { name, value } of (node as Element).attributes) element.attributes.set(name, value);
      element.nodes = convertChildren(node, lines);
      nodes.push(element);
    } else if (node.nodeType === NODE_TYPE.comment) {
      nodes.push({ comment: node.nodeValue ?? '' });
    } else if (node.nodeType === NODE_TYPE.text || node.nodeType === NODE_TYPE.cdata) {
      nodes.push(node.nodeValue ?? '');
    }
  }
  const holdsElements = nodes.some((node) => node instanceof XmlElement);
  return holdsElements ? nodes.filter((node) => typeof node !== 'string' || node.trim() !== '') : nodes;
}

/** Gives a nameless element that holds the root and the comments around it. Indentation is dropped. */
export function parseXml(text: string): XmlElement {
  const lines = checkWellFormed(text);
  const body = text.trim().replace(/^<\?xml\s[^>]*>\s*/i, '');
  const document = new XmlElement('');
  try {
    const parsed = create({ skipWhitespaceOnlyText: false }, body).node as unknown as Node;
    document.nodes = convertChildren(parsed, lines.values());
  } catch (error) {
    throw new PpxError(`the XML cannot be read: ${quote(messageOf(error))}`);
  }
  return document;
}

/** xmlbuilder2 leaves an ampersand alone where it looks like a reference, which would change a password. */
function protect(text: string): string {
  if (NOT_XML.test(text)) throw new PpxError('a value holds a control character that XML cannot store; remove it');
  return text.replaceAll('&', '&amp;');
}

/** Indents by hand, because the library's pretty printer drops text that is all spaces and reflows lists. */
function build(parent: XMLBuilder, node: XmlNode, lineStart: string, indent: string): void {
  if (typeof node === 'string') {
    parent.txt(protect(node));
  } else if (node instanceof XmlElement) {
    const element = parent.ele(node.name);
    for (const [name, value] of node.attributes) element.att(name, protect(value));
    const isBlock = node.nodes.length > 0 && node.nodes.every((child) => typeof child !== 'string');
    for (const child of node.nodes) {
      if (isBlock) element.txt(lineStart + indent);
      build(element, child, lineStart + indent, indent);
    }
    if (isBlock) element.txt(lineStart);
  } else {
    parent.com(node.comment);
  }
}

export function serializeXml(document: XmlElement, indent: string): string {
  const parts = document.nodes.map((node) => {
    const builder = create();
    build(builder, node, '\n', indent);
    return builder.end({ headless: true });
  });
  return ['<?xml version="1.0" encoding="UTF-8" standalone="yes"?>', ...parts, ''].join('\n');
}
