/** A profile as plain data. Lists are kept as the user typed them; src/router parses them. */
export interface Profile {
  readonly options: ProfileOptions;
  readonly proxies: readonly Proxy[];
  readonly chains: readonly Chain[];
  /** Top to bottom. */
  readonly rules: readonly Rule[];
  /** Absent where there are none. */
  readonly lists?: readonly NamedList[];
  /** How Culvert stores the passwords. Absent where that was never chosen. */
  readonly encryption?: Encryption;
}

/** Hosts that are kept elsewhere. The item `list:NAME` stands for them. */
export interface NamedList {
  readonly name: string;
  /** An http, https or file URL. */
  readonly source: string;
  readonly refreshHours: number;
}

export interface MasterEncryption {
  readonly mode: 'master';
  /** scrypt's parameters (RFC 7914). The salt is in base64. */
  readonly salt: string;
  readonly cost: number;
  readonly blockSize: number;
  readonly parallelization: number;
  /** An empty text, sealed: only the right key opens it. */
  readonly check: string;
}

export type Encryption = { readonly mode: 'none' } | { readonly mode: 'account' } | MasterEncryption;

export type DnsMode = 'auto' | 'proxy' | 'local';
export type UdpMode = 'rules' | 'bypass' | 'block-443' | 'block';

export interface ProfileOptions {
  readonly dnsMode: DnsMode;
  /** A host list: the names that are resolved locally. */
  readonly dnsExclusions: string;
  /** The list names the only hosts that are resolved through the proxy. */
  readonly dnsExclusionsInverted: boolean;
  /** In `proxy` mode, only names that local DNS does not know go to the proxy. */
  readonly dnsTryLocalFirst: boolean;
  /** For names that go to the proxy, only queries for addresses are answered. */
  readonly dnsBlockOtherTypes: boolean;
  /** `HOST[:PORT]`: the server that is asked, through the proxy, for other record types. Blank for none. */
  readonly dnsResolver: string;
  /** IPv4, as CIDR. Blank for the platform's. */
  readonly placeholderRange: string;
  readonly udpMode: UdpMode;
  readonly httpProxySupport: boolean;
  readonly handleDirect: boolean;
  readonly loopDetection: boolean;
  readonly processServices: boolean;
  readonly processOtherUsers: boolean;
  readonly proxyLoopback: boolean;
  /** The rules apply to what containers and virtual machines send through this computer. */
  readonly proxyForwarded: boolean;
}

/** Named as the schemes of proxy URLs: `http` is CONNECT, `https` is CONNECT inside TLS, `pac` is a script that names proxies. */
export type ProxyProtocol = 'socks5' | 'socks4' | 'socks4a' | 'http' | 'https' | 'http-plain' | 'pac';

export const AUTH_SCHEMES = ['basic', 'digest', 'ntlm', 'negotiate'] as const;
export type AuthScheme = (typeof AUTH_SCHEMES)[number];

export interface Login {
  readonly username: string;
  /** In the clear. Null when one is stored but cannot be read. */
  readonly password: string | null;
  /** The stored password under the profile's `encryption`. Absent for one under Proxifier's cipher. */
  readonly sealed?: string;
}

export interface Proxy {
  readonly id: number;
  readonly protocol: ProxyProtocol;
  /** A name, or an address without brackets. For `pac` it is empty, and the port is 0. */
  readonly host: string;
  readonly port: number;
  /** For `pac`: the script's http, https or file URL. The other settings are for the proxies that it names. */
  readonly script?: string;
  /** A PAC file has named it, and lent it the login. It is in no profile. */
  readonly isNamedByScript?: true;
  readonly label?: string;
  readonly login?: Login;
  /** For HTTP proxies: the only scheme to log in by. Without it, the best that the proxy offers. */
  readonly auth?: AuthScheme;
  readonly appearAsBrowser?: boolean;
  /** It is asked for the target's name, where that is known, even if the program has resolved it. */
  readonly sendsName?: boolean;
  /** No connection to it is made ahead of need. */
  readonly spares?: false;
  readonly userAgent?: string;
  /** For `https`: the certificates, in PEM, that are trusted in place of the system's. */
  readonly ca?: string;
}

export type ChainKind = 'simple' | 'redundancy' | 'load-balancing';

export interface Hop {
  readonly proxyId: number;
  readonly enabled: boolean;
}

export interface Chain {
  readonly id: number;
  readonly name: string;
  readonly kind: ChainKind;
  readonly hops: readonly Hop[];
  /** Redundancy: how long to wait for one proxy before trying the next. */
  readonly timeoutSeconds?: number;
  /** Redundancy: connect directly when every proxy has failed. */
  readonly tryDirect?: boolean;
  /** Redundancy: try a failed proxy again after `recheckSeconds`. */
  readonly recheck?: boolean;
  readonly recheckSeconds?: number;
  /** Load balancing: a process keeps the proxy that it was first given. */
  readonly sameProxyForPid?: boolean;
}

export type Action =
  | { readonly kind: 'direct' }
  | { readonly kind: 'block' }
  | { readonly kind: 'proxy'; readonly id: number }
  | { readonly kind: 'chain'; readonly id: number };

export interface Rule {
  readonly name: string;
  readonly enabled: boolean;
  /** A blank list is "Any". */
  readonly apps: string;
  /** The programs include all that they start. */
  readonly children?: boolean;
  readonly hosts: string;
  readonly ports: string;
  readonly action: Action;
  /** The network interface that its connections leave by. */
  readonly interface?: string;
}

/** An action with its proxies looked up. `hops` holds the enabled ones, first to last. */
export type Route = (
  | { readonly kind: 'direct'; readonly hops: readonly [] }
  | { readonly kind: 'block'; readonly hops: readonly [] }
  | { readonly kind: 'proxy'; readonly hops: readonly [Proxy] }
  | { readonly kind: 'chain'; readonly hops: readonly Proxy[]; readonly chain: Chain }
) &
  Pick<Rule, 'interface'>;
