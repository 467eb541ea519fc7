// All that can keep the rules from holding, each with its remedy. The codes are stable, and docs/reference/commands.md lists them.

const COST_OF_ROUTES =
  'Direct connections pass through Culvert and end with it, and sockets bound to an address or interface escape the rules.';

const TEXTS = {
  'kill-switch-alone': () =>
    'The kill switch is on with no tunnel behind it, so nothing can leave this computer. "culvert down" lifts it.',
  'kill-switch-missing': () =>
    'The kill switch is not in force, though it was asked for. If it does not come back, see "culvert logs".',
  'kill-switch-unheld': () =>
    'A flush of the firewall would lift the kill switch for a moment. Use Linux 5.12 or later, and an nft that has --interactive.',
  'service-failing': (stopCommand: string) =>
    `The service is not running, though it should be. "culvert logs" says why, and "${stopCommand}" ends its attempts.`,
  'other-tunnel': () => 'A tunnel is running that is not yours, or is just starting. Ask its owner about it.',
  'tunnel-silent': (problem: string) => problem,
  'profile-stale': (problem: string) => `${problem} The last good profile stays in force.`,
  'profile-missing': (problem: string) =>
    `${problem} Everything is blocked until a profile can be read. "culvert down" opens the network.`,
  'password-locked': (proxies: string, remedy: string) =>
    `The password for ${proxies} is locked, so connections through it fail. ${remedy}.`,
  'list-missing': (problem: string) =>
    `${problem} Whatever its rule might take is blocked. "culvert list update" tries again; or take it out of the rule.`,
  'list-stale': (problem: string) => `${problem} The last good copy stays in force.`,
  'pac-missing': (problem: string) => `${problem} Connections through it fail. Check its address.`,
  'pac-stale': (problem: string) => `${problem} The last good copy stays in force.`,
  'login-paused': (logins: string, pause: string) =>
    `The login of ${logins} was refused. So that the account is not locked, it is not tried for ${pause}, and connections fail. Change the password with "culvert proxy edit PROXY --ask-password", or restart the tunnel to try sooner.`,
  'ticket-missing': (proxies: string, problem: string) =>
    `Connections through ${proxies} fail for want of a Kerberos ticket. ${problem}`,
  'files-silent': (cause: string) =>
    `${cause} Traffic goes on under the profile in force; edits and saving wait for it.`,
  'files-lost': (cause: string) => `${cause}. The profile in force stays; restart the tunnel to follow edits.`,
  'placeholders-local': (range: string) =>
    `Browsers count the placeholder range ${range} as the local network, and block parts of pages. Leave the range unset, or use 198.18.0.0/15.`,
  'proxy-variables': (names: string) =>
    `${names} is set in the environment. Programs that obey it connect to that proxy, so rules on hosts and ports see only the proxy. Unset it.`,
  'capture-by-routes': (obstacle: string) =>
    `${obstacle} Routes are used instead. ${COST_OF_ROUTES} "culvert doctor" says what is needed.`,
  'option-without-effect': (options: string, cause: string) => `There is no effect of ${options}: ${cause}.`,
  outranked: (priority: string) =>
    `The routing rule with priority ${priority} takes traffic past the tunnel. Give it a priority above 4700.`,
  'networkd-removes-rules': () =>
    "When systemd-networkd restarts, it removes Culvert's routing rules, and connections go direct for a moment. Set ManageForeignRoutingPolicyRules=no in /etc/systemd/networkd.conf, or use --kill-switch.",
  'device-managed': (cause: string) =>
    `NetworkManager may take the tunnel's device down (${cause}). Run "nmcli device set culvert0 managed no".`,
  'resolver-outside': (cause: string) =>
    `systemd-resolved resolves names outside the tunnel (${cause}). Make \`resolvectl status\` work, then start Culvert again.`,
  'host-unwatched': (cause: string) =>
    `Changes to the routes cannot be watched (${cause}). Restart Culvert after such a change.`,
  'repair-failed': (problem: string) => problem,
  'repairs-undone': () =>
    "Another program keeps undoing Culvert's network settings, so repairs will be slower. Look at `ip monitor`.",
} satisfies Record<string, (...details: string[]) => string>;

export type WarningCode = keyof typeof TEXTS;
type Details<Code extends WarningCode> = Parameters<(typeof TEXTS)[Code]>;

export interface Warning {
  readonly code: WarningCode;
  readonly text: string;
}

export function warningOf<Code extends WarningCode>(code: Code, ...details: Details<Code>): Warning {
  return { code, text: (TEXTS[code] as (...details: string[]) => string)(...details) };
}

/** The warnings that hold just now. */
export class Warnings {
  private readonly current = new Map<WarningCode, Warning>();
  private readonly tell: (text: string) => void;

  private readonly aim: (text: string) => string;

  /** `tell` hears of each warning as it begins, or changes its words. `aim` fits the remedies to this tunnel. */
  constructor(tell: (text: string) => void, aim = (text: string): string => text) {
    this.tell = tell;
    this.aim = aim;
  }

  raise<Code extends WarningCode>(code: Code, ...details: Details<Code>): void {
    const warning = { code, text: this.aim(warningOf(code, ...details).text) };
    if (this.current.get(code)?.text === warning.text) return;
    this.current.set(code, warning);
    this.tell(warning.text);
  }

  clear(...codes: WarningCode[]): void {
    for (const code of codes) this.current.delete(code);
  }

  list(): Warning[] {
    return [...this.current.values()];
  }
}
