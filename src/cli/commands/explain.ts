import { hostname } from 'node:os';
import type { Command } from 'commander';
import { oneLine, proxyAddress } from '../../profile/describe.ts';
import type { Profile } from '../../profile/model.ts';
import { describeMiss, describeRouteAndHops, parseQuery } from '../../router/questions.ts';
import { type Explanation, type Query, Router } from '../../router/router.ts';
import { readProfile } from '../open-profile.ts';
import { profileOption } from './options.ts';

function describe({ decision, missed }: Explanation, query: Query, app: string | undefined): string[] {
  return [
    ...missed.map(({ rule, reasons }) => `Passed over "${rule.name}": ${describeMiss(reasons, query, app)}`),
    `Rule "${decision.rule}": ${describeRouteAndHops(decision.route)}`,
  ];
}

/** Prints what the tunnel's router decides for `target`. No name is looked up. */
export function explain(profile: Profile, target: string, options: { app?: string; json?: boolean }): void {
  const query = parseQuery(target, options.app);
  const explanation = new Router(profile, hostname()).explain(query);
  const { rule, route } = explanation.decision;
  if (options.json)
    console.log(
      JSON.stringify({ rule, action: route.kind, via: route.hops.map(proxyAddress), interface: route.interface }),
    );
  else console.log(describe(explanation, query, options.app).map(oneLine).join('\n'));
}

export function registerExplain(program: Command): void {
  program
    .command('explain')
    .description('say which rule a connection would meet, and why')
    .argument('<host:port>', 'the target, such as example.com:443 or [2001:db8::1]:443')
    .addOption(profileOption())
    .option('--app <name>', "the program's name or path")
    .option('--json', 'print {rule, action, via} as JSON')
    .action(async (target: string, flags: { profile?: string; app?: string; json?: boolean }) => {
      explain(await readProfile(flags.profile), target, flags);
    });
}
