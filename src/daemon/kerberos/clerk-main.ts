// The process that fetches Kerberos tickets, with the owner's rights alone. It ends when its input does.

import { writeSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { messageOf } from '../../errors.ts';
import { loadGssapi } from '../../os/gssapi.ts';
import { loadLibc } from '../../os/libc.ts';
import { clearCapabilities } from '../../os/linux/lone-thread.ts';
import { becomeOwner, findOwner } from '../../owner/identity.ts';
import { chooseCache, tokenForProxy } from '../../owner/tickets.ts';
import type { TicketReport, TicketRequest } from './messages.ts';

const STDOUT = 1;
const NO_LIBRARY = 'This computer has no GSSAPI library. Install libgssapi-krb5-2 or krb5-libs, and run "kinit".';

process.umask(0o077);
becomeOwner();
if (process.platform === 'linux' && findOwner().uid !== 0) clearCapabilities(loadLibc());
const gssapi = loadGssapi();

/** At once, since the next call may block. */
function report(message: TicketReport): void {
  writeSync(STDOUT, `${JSON.stringify(message)}\n`);
}

report({ started: true });
createInterface(process.stdin).on('line', (line) => {
  const { host, variables } = JSON.parse(line) as TicketRequest;
  Object.assign(process.env, variables);
  try {
    if (!gssapi) throw new Error(NO_LIBRARY);
    report({ realm: chooseCache(gssapi, variables.KRB5CCNAME) });
    report({ token: Buffer.from(tokenForProxy(gssapi, host)).toString('base64') });
  } catch (error) {
    report({ problem: messageOf(error) });
  }
});
