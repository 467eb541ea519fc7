// PAC files among a route's hops.

import type { ChainKind, Proxy, Route } from './model.ts';

export function hasScript(route: Route): boolean {
  const mayHave = route.kind !== 'chain' || route.chain.kind === 'simple';
  return mayHave && route.hops.some(({ script }) => script);
}

/** Whether the target's name counts beyond the rules: the last proxy is told it, or a script asked about it. */
export function usesName({ hops }: Route): boolean {
  const last = hops.at(-1);
  return last?.sendsName === true || last?.script !== undefined;
}

/** Why a chain cannot have these enabled hops, or null when it can. */
export function scriptHopProblem(kind: ChainKind, hops: readonly (Proxy | undefined)[]): string | null {
  const [first, second] = hops.filter((hop) => hop?.script);
  if (first && kind !== 'simple')
    return `proxy ${first.id} is a PAC file, which has its own fallback; use it in a rule, or in a simple chain`;
  return second ? 'it has two PAC files; keep one' : null;
}
