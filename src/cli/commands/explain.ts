import type { Command } from 'commander';
import { explainInFull } from '../../daemon/sources/explain.ts';
import { oneLine, proxyAddress } from '../../profile/describe.ts';
import type { Profile } from '../../profile/model.ts';
import { describeMiss, describeRouteAndHops, parseQuery } from '../../router/questions.ts';
import type { Explanation, Query } from '../../router/router.ts';
import { readProfile } from '../open-profile.ts';
import { profileOption } from './options.ts';

function describe({ decision, missed }: Explanation, query: Query, app: string | undefined): string[] {
  return [
    ...missed.map(({ rule, reasons }) => `Passed over "${rule.name}": ${describeMiss(reasons, query, app)}`),
    `Rule "${decision.rule}": ${describeRouteAndHops(decision.route)}`,
  ];
}

/** What the tunnel would decide for `target`, as the text to print. */
export async function explain(
  profile: Profile,
  target: string,
  options: { app?: string; json?: boolean },
): Promise<string> {
  const query = parseQuery(target, options.app);
  const { pac, ...explanation } = await explainInFull(profile, query);
  const { rule, route } = explanation.decision;
  const json = { rule, action: route.kind, via: route.hops.map(proxyAddress), interface: route.interface, pac };
  if (options.json) return JSON.stringify(json);
  const lines = describe(explanation, query, options.app);
  if (pac) lines.push(pac.error ? `${pac.error} The connection would fail.` : `The PAC file says: ${pac.returned}`);
  return lines.map(oneLine).join('\n');
}

export function registerExplain(program: Command): void {
  program
    .command('explain')
    .description('say which rule a connection would meet, and why')
    .argument('<target>', 'HOST:PORT, a URL, or a host alone for port 443')
    .addOption(profileOption())
    .option('--app <name>', "the program's name or path")
    .option('--json', 'print {rule, action, via, interface, pac} as JSON')
    .action(async (target: string, flags: { profile?: string; app?: string; json?: boolean }) => {
      console.log(await explain(await readProfile(flags.profile), target, flags));
    });
}
