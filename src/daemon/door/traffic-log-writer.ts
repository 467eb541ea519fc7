// The process that writes the dumps, with the owner's rights.

import { serveDumps } from '../../monitor/disk/serve.ts';
import { becomeOwner } from '../../owner/identity.ts';

// A service manager signals all of a service's processes at once. This one must stay for the tunnel's last words.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
process.umask(0o077);
becomeOwner();
serveDumps(process.argv[2]!);
