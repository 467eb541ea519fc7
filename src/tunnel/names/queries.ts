import type { Endpoint, Transport } from '../../address.ts';
import { DIRECT_WAY, type Asked, type Way, type WayFinder } from '../../dns/asked.ts';
import type { Names } from '../../dns/names.ts';
import type { SocketOwner } from '../../programs/program.ts';
import type { Dialer } from '../../proxy/dialer.ts';
import type { Query } from '../../router/router.ts';
import { isUntouched } from '../../router/routes.ts';
import type { RulesInForce } from '../rules-in-force.ts';
import type { Verdict } from '../verdict.ts';
import type { ProgramTraits } from './program-traits.ts';

/** Tells the name service who asks, and what the rules say of the servers. */
export class Queries {
  private readonly names: Names;
  private readonly rules: RulesInForce;
  private readonly dialer: Dialer;
  private readonly traits: ProgramTraits;

  constructor(names: Names, rules: RulesInForce, dialer: Dialer, traits: ProgramTraits) {
    this.names = names;
    this.rules = rules;
    this.dialer = dialer;
    this.traits = traits;
  }

  describe(transport: Transport, server: Endpoint, owner: SocketOwner): Asked {
    const asker = this.traits.askerOf(owner);
    const wantsRealAnswer = (): boolean => this.rules.decider.wantsRealAnswer(owner);
    return {
      server,
      transport,
      asker,
      wayTo: this.remembering(server, this.wayFinder(owner, asker.isShared)),
      wantsRealAnswer,
      isForTicket: (name) => this.rules.decider.isForTicket(owner, asker.isShared, name),
    };
  }

  /** Whether the server is blocked by name, and Culvert would answer nothing in its place. */
  isShutOut(asked: Asked): boolean {
    const { servers, modeInForce } = this.names;
    const way = servers.isForTunnel(asked) ? DIRECT_WAY : asked.wayTo!(asked.server, false);
    return way.kind === 'block' && way.namesServer && (modeInForce === 'local' || !servers.isOwn(asked));
  }

  /** Looks a placeholder's name up as its program would have. */
  resolveFor({ owner, address, port }: Verdict, name: string): Promise<readonly string[]> {
    const pid = owner.program?.pid ?? null;
    const { router } = this.rules.decider;
    const queryFor = (host: string): Query => ({ program: owner.program, name: host, address: null, port });
    const isDirect = (host: string): boolean => router.decide(queryFor(host)).route.kind === 'direct';
    // A name that is not direct comes here only for a program that is exempt from the rules.
    const mayAsk = (full: string): boolean =>
      isDirect(full) || !isDirect(name) || router.rankOf(queryFor(name)) < router.rankOf(queryFor(full));
    return this.names.resolve(name, { pid, wayTo: this.wayFinder(owner, false), placeholder: address, mayAsk });
  }

  /** One query asks about its server several times. */
  private remembering(usual: Endpoint, find: WayFinder): WayFinder {
    let { decider } = this.rules;
    let ways: Way[] = [];
    return (server, skipsCatchAll) => {
      if (decider !== this.rules.decider) [decider, ways] = [this.rules.decider, []];
      return server === usual
        ? (ways[Number(skipsCatchAll)] ??= find(server, skipsCatchAll))
        : find(server, skipsCatchAll);
    };
  }

  private wayFinder(owner: SocketOwner, isShared: boolean): WayFinder {
    return (server, skipsCatchAll) => {
      // A server that was itself named through the proxy has no address that means anything outside this computer.
      // It keeps even a catch-all rule, since going direct would take a local lookup of its name.
      const name = this.names.nameOfPlaceholder(server.address);
      const { decider } = this.rules;
      const { rule, route, namesServer } = decider.decideForServer(
        owner,
        isShared,
        server,
        skipsCatchAll && name === null,
      );
      if (route.kind === 'block') return { kind: 'block', rule, namesServer };
      if (isUntouched(route) && name === null) return DIRECT_WAY;
      const target = { host: name ?? server.address, port: server.port };
      const dial = (): ReturnType<Dialer['dial']> => this.dialer.dial(route, target, { pid: owner.program?.pid });
      return { kind: 'carried', namesServer, dial };
    };
  }
}
