// What Culvert keeps about rules in its own element. Rules have no ids, and another editor may move or change them.

import { quote } from '../describe.ts';
import type { Rule } from '../model.ts';
import { XmlElement } from './element.ts';
import { PpxError } from './error.ts';
import { readBoolean, readNumber, readText, writeText } from './values.ts';

const ELEMENT = 'Rule';

type Marks = Pick<Rule, 'name' | 'apps'>;

const hasSameName = (a: Marks, b: Marks): boolean => a.name === b.name;
const hasSameApps = (a: Marks, b: Marks): boolean => a.apps.trim() === b.apps.trim();
const isSame = (a: Marks, b: Marks): boolean => hasSameName(a, b) && hasSameApps(a, b);

/** The rule with that name and those programs. Failing that, the only one that has either, unless it had a rival then. */
function findRule(rules: readonly Rule[], element: XmlElement): Rule | undefined {
  const known = { name: readText(element, 'Name').trim(), apps: readText(element, 'Applications') };
  const same = rules.filter((rule) => isSame(rule, known));
  if (same.length > 0) return same[readNumber(element, 'occurrence') - 1];
  const alike = [
    readBoolean(element, 'sharesName', false) ? [] : rules.filter((rule) => hasSameName(rule, known)),
    readBoolean(element, 'sharesApplications', false) ? [] : rules.filter((rule) => hasSameApps(rule, known)),
  ];
  return alike.find(({ length }) => length === 1)?.[0];
}

export function withOwnSettings(rules: readonly Rule[], own: XmlElement): readonly Rule[] {
  const settings = new Map<Rule, Partial<Rule>>();
  for (const element of own.children(ELEMENT)) {
    const [rule, name] = [findRule(rules, element), element.attribute('interface')?.trim()];
    if (name && !rule) {
      // Passed over, it would let that rule's connections leave by another interface.
      const cause = `the interface ${quote(name)} is set for the rule ${quote(readText(element, 'Name'))}, which is gone`;
      throw new PpxError(`${cause}; correct the name here, or remove this element`, element.line);
    }
    const children = readBoolean(element, 'children', false);
    if (rule)
      settings.set(rule, { ...settings.get(rule), ...(children && { children }), ...(name && { interface: name }) });
  }
  return rules.map((rule) => ({ ...rule, ...settings.get(rule) }));
}

export function writeOwnRules(own: XmlElement, rules: readonly Rule[]): void {
  const elements = rules.flatMap((rule, index) => {
    if (!rule.children && !rule.interface) return [];
    const element = new XmlElement(ELEMENT);
    element.setAttribute('occurrence', String(rules.slice(0, index + 1).filter((each) => isSame(each, rule)).length));
    if (rule.children) element.setAttribute('children', 'true');
    element.setAttribute('interface', rule.interface);
    const others = rules.toSpliced(index, 1);
    if (others.some((other) => hasSameName(other, rule))) element.setAttribute('sharesName', 'true');
    if (others.some((other) => hasSameApps(other, rule))) element.setAttribute('sharesApplications', 'true');
    writeText(element, 'Name', rule.name);
    writeText(element, 'Applications', rule.apps);
    return element;
  });
  own.replaceChildren(ELEMENT, elements);
}
