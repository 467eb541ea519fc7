import { isDeepStrictEqual } from 'node:util';
import { quote } from '../describe.ts';
import type { Action, Rule } from '../model.ts';
import { XmlElement } from './element.ts';
import { PpxError } from './error.ts';
import { readBoolean, readNumber, readText, readWord, requireChild, within, wordFor, writeText } from './values.ts';
import type { Words } from './values.ts';

const ACTIONS: Words<Action['kind']> = { Direct: 'direct', Block: 'block', Proxy: 'proxy', Chain: 'chain' };

export const RULE_ELEMENTS = { apps: 'Applications', hosts: 'Targets', ports: 'Ports', action: 'Action' } as const;

function readAction(element: XmlElement): Action {
  const kind = readWord(ACTIONS, element, 'type');
  return kind === 'proxy' || kind === 'chain' ? { kind, id: readNumber(element) } : { kind };
}

function readList(rule: XmlElement, name: string): string {
  const list = rule.child(name);
  // Items wrapped in elements would leave the text blank, which is "Any".
  if (list?.nodes.some((node) => node instanceof XmlElement)) {
    throw new PpxError(`${name} holds elements; write its items as text, with semicolons between`, list.line);
  }
  return list?.text ?? '';
}

export function readRule(element: XmlElement): Rule {
  const name = readText(element, 'Name').trim();
  return within(
    () => `rule ${quote(name)}`,
    () => ({
      name,
      enabled: readBoolean(element, 'enabled', true),
      apps: readList(element, RULE_ELEMENTS.apps),
      hosts: readList(element, RULE_ELEMENTS.hosts),
      ports: readList(element, RULE_ELEMENTS.ports),
      action: readAction(requireChild(element, RULE_ELEMENTS.action)),
    }),
  );
}

function writeRule(existing: XmlElement | undefined, rule: Rule): XmlElement {
  const old = existing && readRule(existing);
  const element = existing ?? new XmlElement('Rule');
  if (rule.enabled !== old?.enabled) element.setAttribute('enabled', String(rule.enabled));
  if (rule.name !== old?.name) writeText(element, 'Name', rule.name);
  for (const key of ['apps', 'hosts', 'ports'] as const) {
    if (rule[key] !== old?.[key]) writeText(element, RULE_ELEMENTS[key], rule[key] || undefined);
  }
  if (!isDeepStrictEqual(rule.action, old?.action)) {
    const action = element.ensureChild(RULE_ELEMENTS.action);
    action.setAttribute('type', wordFor(ACTIONS, rule.action.kind));
    action.text = 'id' in rule.action ? String(rule.action.id) : '';
  }
  return element;
}

interface StoredRule {
  readonly element: XmlElement;
  readonly position: number;
  readonly rule: Rule;
}

/** Rules have no ids. These tell, from surest to least sure, which element a rule came from. */
const IDENTITIES: readonly ((rule: Rule, position: number) => string)[] = [
  (rule) => JSON.stringify([rule.name, rule.apps, rule.hosts, rule.ports]),
  (rule) => rule.name,
  (rule) => JSON.stringify([rule.apps, rule.hosts, rule.ports]),
  (_, position) => String(position),
];

/** Elements for `rules`. What Culvert does not understand in a rule follows it through a move, a renaming or an edit. */
export function writeRules(existing: readonly XmlElement[], rules: readonly Rule[]): XmlElement[] {
  const unclaimed = new Set(existing.map((element, position) => ({ element, position, rule: readRule(element) })));
  const origins = new Map<number, XmlElement>();
  for (const identify of IDENTITIES) {
    const candidates = new Map<string, StoredRule[]>();
    for (const old of [...unclaimed].reverse()) {
      const identity = identify(old.rule, old.position);
      const alike = candidates.get(identity) ?? [];
      alike.push(old);
      candidates.set(identity, alike);
    }
    rules.forEach((rule, position) => {
      const old = origins.has(position) ? undefined : candidates.get(identify(rule, position))?.pop();
      if (!old) return;
      origins.set(position, old.element);
      unclaimed.delete(old);
    });
  }
  return rules.map((rule, position) => writeRule(origins.get(position), rule));
}
