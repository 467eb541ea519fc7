import type { Transport } from '../address.ts';
import { nameOf, STAND_IN_IPV4, STAND_IN_IPV6 } from '../capture/gate.ts';
import type { HostNetwork } from '../capture/host-network.ts';
import type { Names } from '../dns/names.ts';
import type { Flow } from '../netstack/flow.ts';
import type { Decision } from '../router/router.ts';
import type { RulesInForce } from './rules-in-force.ts';
import type { Verdict } from './verdict.ts';

/** A packet that a firewall drops after the gate never comes to claim its verdict. */
const MAX_EXPECTED = 16_384;
const EXPECTED_MS = 10_000;
/** A stand-in is no host. Whatever was meant for loopback must not leave the computer under that address. */
const TARGET_UNKNOWN: Decision = { rule: '(unknown loopback target)', route: { kind: 'block', hops: [] } };

export interface Arrival {
  readonly verdict: Verdict;
  /** The flow's name at the gate. */
  readonly name: string;
}

/** Gives each flow that reaches the stack its verdict: the one from the gate, or a new one if it came by a route. */
export class Arrivals {
  private readonly rules: RulesInForce;
  private readonly names: Names;
  private readonly network: Pick<HostNetwork, 'gate'>;
  private readonly expected = new Map<string, { readonly verdict: Verdict; readonly until: number }>();

  constructor(rules: RulesInForce, names: Names, network: Pick<HostNetwork, 'gate'>) {
    this.rules = rules;
    this.names = names;
    this.network = network;
  }

  expect(name: string, verdict: Verdict): void {
    if (this.expected.size >= MAX_EXPECTED) this.expected.clear();
    this.expected.set(name, { verdict, until: performance.now() + EXPECTED_MS });
  }

  take(transport: Transport, { source, destination }: Flow): Arrival {
    const arrived = { transport, source, destination };
    let name = nameOf(arrived);
    const isKnown = this.expected.has(name) || this.names.isPlaceholder(destination.address);
    const original = isKnown ? null : this.network.gate?.originalOf(arrived);
    if (original) name = nameOf(original);
    const expected = this.expected.get(name);
    this.expected.delete(name);
    const isFresh = expected !== undefined && performance.now() < expected.until;
    const verdict = isFresh ? expected.verdict : this.rules.decider.decide(transport, original ?? arrived);
    const isStandIn = verdict.host === STAND_IN_IPV4 || verdict.host === STAND_IN_IPV6;
    return { name, verdict: isStandIn ? { ...verdict, ...TARGET_UNKNOWN, nameIsInDoubt: false } : verdict };
  }
}
