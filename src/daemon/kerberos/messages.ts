// All that crosses between a tunnel and the process that fetches its owner's Kerberos tickets.

/** Those of the owner's variables that steer Kerberos. */
export type KerberosVariables = Readonly<Record<string, string>>;

const VARIABLES = ['KRB5CCNAME', 'KRB5_CONFIG', 'KRB5_CLIENT_KTNAME'];

export function kerberosVariables(): KerberosVariables {
  return Object.fromEntries(VARIABLES.flatMap((name) => (process.env[name] ? [[name, process.env[name]]] : [])));
}

/** They are answered in order. */
export interface TicketRequest {
  readonly host: string;
  readonly variables: KerberosVariables;
}

/** The realm comes ahead of the answer, before its KDC is looked up. */
export type TicketReport =
  { readonly started: true } | { readonly realm: string } | { readonly token: string } | { readonly problem: string };
