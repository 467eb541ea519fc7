import { XmlElement, type XmlNode } from './element.ts';
import { PpxError } from './error.ts';
import { scanXml, NOT_XML } from './scanner.ts';

/** A reader would change the white space among these. */
const SPECIAL = { inText: /[&<>\r]/g, inAttribute: /[&<>"\t\n\r]/g };
const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

function dropIndentation(element: XmlElement): XmlElement {
  if (!element.nodes.some((node) => node instanceof XmlElement)) return element;
  element.nodes = element.nodes.filter((node) => typeof node !== 'string' || node.trim() !== '');
  for (const node of element.nodes) if (node instanceof XmlElement) dropIndentation(node);
  return element;
}

/** Gives a nameless element that holds the root and the comments around it. Indentation is dropped. */
export function parseXml(text: string): XmlElement {
  return dropIndentation(scanXml(text));
}

function escape(text: string, special: RegExp): string {
  if (NOT_XML.test(text)) throw new PpxError('a value holds a control character that XML cannot store; remove it');
  return text.replace(special, (character) => ENTITIES[character] ?? `&#${character.charCodeAt(0)};`);
}

/** An element that holds text is not indented inside, which would change the text. */
function write(node: XmlNode, lineStart: string, indent: string): string {
  if (typeof node === 'string') return escape(node, SPECIAL.inText);
  if (!(node instanceof XmlElement)) return `<!--${node.comment}-->`;
  let tag = `<${node.name}`;
  for (const [name, value] of node.attributes) tag += ` ${name}="${escape(value, SPECIAL.inAttribute)}"`;
  if (node.nodes.length === 0) return `${tag}/>`;
  const inner = lineStart + indent;
  const parts = node.nodes.map((child) => write(child, inner, indent));
  const isBlock = node.nodes.every((child) => typeof child !== 'string');
  return `${tag}>${isBlock ? inner + parts.join(inner) + lineStart : parts.join('')}</${node.name}>`;
}

export function serializeXml(document: XmlElement, indent: string): string {
  const parts = document.nodes.map((node) => write(node, '\n', indent));
  return ['<?xml version="1.0" encoding="UTF-8" standalone="yes"?>', ...parts, ''].join('\n');
}
