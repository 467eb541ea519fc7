import { proxyAddress, quote } from '../describe.ts';
import type { Action, Chain, Profile, Proxy } from '../model.ts';
import { enumerate, refuse } from './input.ts';

/** An id or a rule's position, or else a name. A number wins over a name that looks like one. */
export type Reference = number | string;

/** Where Proxifier starts. */
const FIRST_ID = 100;

interface Kind<T> {
  readonly noun: 'proxy' | 'chain' | 'rule';
  readonly numberIs: 'id' | 'position';
  numberOf(item: T, index: number): number;
  namesOf(item: T, index: number): readonly (string | undefined)[];
}

/** The index of the one item that is meant. Letter case counts only when it tells two names apart. */
export function findIndex<T>(items: readonly T[], reference: Reference, kind: Kind<T>): number {
  const text = String(reference).trim();
  const where = (test: (item: T, index: number) => boolean): number[] =>
    items.flatMap((item, index) => (test(item, index) ? [index] : []));
  const named = (fold: (name: string) => string): number[] =>
    typeof reference === 'number'
      ? []
      : where((item, index) => kind.namesOf(item, index).some((name) => name && fold(name) === fold(text)));
  const attempts = [
    where((item, index) => String(kind.numberOf(item, index)) === text),
    named((name) => name),
    named((name) => name.normalize('NFC').toLowerCase()),
  ];
  const found =
    attempts.find((indexes) => indexes.length > 0) ??
    refuse(`There is no ${kind.noun} ${quote(text)}; see "culvert ${kind.noun} list".`);
  if (found.length > 1) {
    const numbers = enumerate(found.map((index) => kind.numberOf(items[index]!, index)));
    refuse(`${quote(text)} names more than one ${kind.noun}; give one of the ${kind.numberIs}s ${numbers}.`);
  }
  return found[0]!;
}

/** By id, label or HOST:PORT. */
export function findProxy({ proxies }: Profile, reference: Reference): Proxy {
  const index = findIndex(proxies, reference, {
    noun: 'proxy',
    numberIs: 'id',
    numberOf: (proxy) => proxy.id,
    namesOf: (proxy) => [proxy.label, proxyAddress(proxy)],
  });
  return proxies[index]!;
}

/** One proxy, or several: `FIRST-LAST` by id, or `all`. A label wins over those. */
export function proxiesFinder(profile: Profile): (reference: string) => readonly Proxy[] {
  const { proxies } = profile;
  const byId = new Map(proxies.map((proxy) => [String(proxy.id), proxy]));
  const labels = new Set(proxies.map(({ label }) => label?.toLowerCase()));
  return (reference) => {
    const text = reference.trim().toLowerCase();
    const [isMany, first = 0, last = Infinity] = (!labels.has(text) && /^(?:all|(\d+)-(\d+))$/.exec(text)) || [];
    if (!isMany) return [byId.get(text) ?? findProxy(profile, reference)];
    const found = proxies.filter(({ id }) => id >= Number(first) && id <= Number(last));
    return found.length > 0 ? found : refuse(`There is no proxy in ${quote(text)}; see "culvert proxy list".`);
  };
}

export function findChain({ chains }: Profile, reference: Reference): Chain {
  const index = findIndex(chains, reference, {
    noun: 'chain',
    numberIs: 'id',
    numberOf: (chain) => chain.id,
    namesOf: (chain) => [chain.name],
  });
  return chains[index]!;
}

/** Also stays clear of ids that a disabled rule or hop still points at, which would otherwise gain a new meaning. */
export function nextId({ proxies, chains, rules }: Profile): number {
  const taken = [
    ...[...proxies, ...chains].map(({ id }) => id),
    ...chains.flatMap(({ hops }) => hops.map((hop) => hop.proxyId)),
    ...rules.flatMap(({ action }) => ('id' in action ? [action.id] : [])),
  ];
  return taken.reduce((next, id) => Math.max(next, id + 1), FIRST_ID);
}

export function formatAction(action: Action): string {
  return 'id' in action ? `${action.kind}:${action.id}` : action.kind;
}

/** Reads `direct`, `block`, `proxy:REFERENCE` or `chain:REFERENCE`. */
export function parseAction(profile: Profile, text: string): Action {
  const [, word = '', reference] = /^([a-z]+)(?::(.+))?$/is.exec(text.trim()) ?? [];
  const kind = word.toLowerCase();
  if ((kind === 'direct' || kind === 'block') && !reference) return { kind };
  if (kind === 'proxy' && reference) return { kind, id: findProxy(profile, reference).id };
  if (kind === 'chain' && reference) return { kind, id: findChain(profile, reference).id };
  return refuse(`${quote(text)} is not an action; use direct, block, proxy:ID or chain:ID.`);
}
