import type { StepName } from '../proxy/diagnose-report.ts';

/** The steps of a proxy test, as the command line and the page name them. */
export const STEP_TITLES: Readonly<Record<StepName, string>> = {
  resolve: 'Resolve',
  reach: 'Reach',
  tls: 'TLS',
  login: 'Log in',
  connect: 'Connect',
  udp: 'UDP',
};
