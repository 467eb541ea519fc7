import { Option, type Command } from 'commander';
import type { CaptureMode } from '../../capture/host-network.ts';
import { FILE_LEVELS, SCREEN_LEVELS, type FileLevel } from '../../monitor/levels.ts';
import { AUTH_SCHEMES, type AuthScheme, type DnsMode, type UdpMode } from '../../profile/model.ts';
import type { NoticeLevel } from '../../tunnel/events.ts';

/** The options of every command that starts a tunnel, as typed. */
export interface TunnelFlags {
  readonly profile?: string;
  readonly proxy?: readonly string[];
  readonly proxyCa?: string;
  readonly proxyAuth?: AuthScheme;
  readonly spares?: boolean;
  readonly dns?: DnsMode;
  readonly dnsResolver?: string;
  readonly udp?: UdpMode;
  /** Without it, the saved setting holds. So with `logFile`. */
  readonly logLevel?: NoticeLevel;
  readonly logFile?: FileLevel;
  readonly placeholderRange?: string;
  readonly offload: boolean;
  readonly json?: boolean;
  /** A profile under a master password then starts locked. */
  readonly asksNothing?: boolean;
  /** Of `up` only, like the two below. */
  readonly killSwitch?: boolean;
  readonly capture?: CaptureMode;
  readonly service?: boolean;
}

const DNS_MODES: DnsMode[] = ['auto', 'proxy', 'local'];
const UDP_MODES: UdpMode[] = ['rules', 'bypass', 'block-443', 'block'];

export function profileOption(): Option {
  return new Option('--profile <name|file>', 'a stored profile, or a .ppx file; without it, the active profile');
}

export function captureOption(): Option {
  const modes: CaptureMode[] = ['connections', 'routes'];
  return new Option('--capture <mode>', 'how traffic reaches Culvert; connections where that works').choices(modes);
}

export function addTunnelOptions(command: Command): Command {
  const proxy = new Option('--proxy <url>', 'send everything through this proxy; repeat it for a chain')
    .argParser((url: string, earlier: string[] = []) => [...earlier, url])
    .conflicts('profile');
  return command
    .addOption(profileOption())
    .addOption(proxy)
    .option('--proxy-ca <file>', "for an https:// --proxy: trust this certificate authority in place of the system's")
    .addOption(new Option('--proxy-auth <scheme>', 'for an HTTP --proxy: the only way to log in').choices(AUTH_SCHEMES))
    .option('--no-spares', 'for --proxy: connect to it only on need, as when it charges by the connection')
    .addOption(new Option('--dns <mode>', 'who resolves names; overrides the profile').choices(DNS_MODES))
    .option('--dns-resolver <host[:port]>', 'the server asked through the proxy for MX, SRV, TXT and the like')
    .addOption(new Option('--udp <mode>', 'what happens to UDP; overrides the profile').choices(UDP_MODES))
    .addOption(new Option('--log-level <level>', 'how much the screen shows').choices(SCREEN_LEVELS))
    .addOption(new Option('--log-file <level>', 'how much the log file keeps; traffic adds dumps').choices(FILE_LEVELS))
    .option('--placeholder-range <cidr>', 'the IPv4 addresses that stand in for names resolved by a proxy')
    .option('--no-offload', 'do not use checksum and segmentation offload')
    .option('--json', 'print each line of the log as {time, level, text}');
}
