import { quote } from '../describe.ts';
import type { XmlElement } from './element.ts';
import { PpxError } from './error.ts';

/** The words of the format, as they are written, and what each means. */
export type Words<T> = Readonly<Record<string, T>>;

const BOOLEANS: Words<boolean> = { true: true, false: false, yes: true, no: false, 1: true, 0: false };

/** Reads an attribute of `element`, or its text when none is named. */
function rawValue(element: XmlElement, attribute?: string): string {
  return (attribute === undefined ? element.text : (element.attribute(attribute) ?? '')).trim();
}

function wrongValue(element: XmlElement, attribute: string | undefined, expected: string): PpxError {
  const what = attribute === undefined ? element.name : `${element.name} ${attribute}`;
  const value = rawValue(element, attribute);
  return new PpxError(`${what} is ${value ? quote(value) : 'missing'}; use ${expected}`, element.line);
}

export function readWord<T>(words: Words<T>, element: XmlElement, attribute?: string, whenMissing?: T): T {
  const value = rawValue(element, attribute).toLowerCase();
  if (value === '' && whenMissing !== undefined) return whenMissing;
  for (const word in words) if (word.toLowerCase() === value) return words[word] as T;
  throw wrongValue(element, attribute, words === BOOLEANS ? 'true or false' : Object.keys(words).join(', '));
}

export function wordFor<T>(words: Words<T>, meaning: T): string {
  const word = Object.keys(words).find((candidate) => words[candidate] === meaning);
  if (word === undefined) throw new PpxError(`the format has no word for ${quote(String(meaning))}`);
  return word;
}

export function readBoolean(element: XmlElement | undefined, attribute: string | undefined, usual: boolean): boolean {
  return element ? readWord(BOOLEANS, element, attribute, usual) : usual;
}

export function readNumber(element: XmlElement, attribute?: string): number {
  const value = rawValue(element, attribute);
  if (!/^\d{1,15}$/.test(value)) throw wrongValue(element, attribute, 'a whole number');
  return Number(value);
}

export function requireChild(parent: XmlElement, name: string): XmlElement {
  const child = parent.child(name);
  if (!child) throw new PpxError(`${name} is missing; add it`, parent.line);
  return child;
}

export function readText(parent: XmlElement | undefined, name: string): string {
  return parent?.child(name)?.text ?? '';
}

/** Sets a child's text, or removes the child when there is none to set. */
export function writeText(parent: XmlElement, name: string, text: string | undefined): void {
  if (text === undefined) parent.replaceChildren(name, []);
  else parent.ensureChild(name).text = text;
}

/** Names the rule, proxy or chain in an error from `read`. */
export function within<T>(title: () => string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof PpxError ? new PpxError(`${title()}: ${error.message}`, error.line) : error;
  }
}
