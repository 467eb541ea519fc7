/** The targets' ports, named for what the soak's rules do with them. */
export const PORTS = {
  direct: 7000,
  restarting: 7001,
  http: 7002,
  chain: 7003,
  /** Its rule is edited all the time. */
  edited: 7004,
  /** Resets a connection at its first bytes. */
  aborting: 7005,
  blocked: 7006,
  /** Nothing listens. */
  refused: 7007,
  udpDirect: 7008,
  udpProxied: 7009,
  /** Its proxy is far, and so has spares. */
  distant: 7010,
  /** A PAC file names its proxy, which wants a Digest login. */
  scripted: 7011,
};
