// The owner's Kerberos tickets. It blocks, and must run with the owner's rights alone.

import { lstatSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf, unlessFails } from '../errors.ts';
import { GssError, KRB5, type Gssapi } from '../os/gssapi.ts';

const MAX_CACHE_FILES = 16;
const KINIT = 'Run "kinit". While a tunnel runs, that needs a direct rule for the KDC.';

/** Sessions' caches, as pam_krb5, sssd and sshd name them, newest first. */
function cacheFiles(uid: number): string[] {
  const isNamedFor = new RegExp(`^krb5cc_${uid}(_|$)`);
  const paths = (unlessFails(() => readdirSync('/tmp')) ?? []).filter((name) => isNamedFor.test(name));
  return [...paths.map((name) => join('/tmp', name)), `/run/user/${uid}/krb5cc`]
    .map((path) => ({ path, stats: unlessFails(() => lstatSync(path)) }))
    .filter(({ stats }) => stats?.uid === uid && (stats.isFile() || stats.isDirectory())) // Anyone can write in /tmp.
    .sort((a, b) => b.stats!.mtimeMs - a.stats!.mtimeMs)
    .slice(0, MAX_CACHE_FILES)
    .map(({ path, stats }) => `${stats!.isFile() ? 'FILE' : 'DIR'}:${path}`);
}

/** A service is told of no session's cache, so it looks where those are kept. Undefined is the default one. */
function* cachesToTry(chosen: string | undefined): Generator<string | undefined> {
  yield chosen;
  if (chosen !== undefined || process.platform !== 'linux') return;
  const uid = process.getuid!();
  yield* [...cacheFiles(uid), `KEYRING:persistent:${uid}`, 'KCM:'];
}

function hasExpired(error: unknown): boolean {
  return (error instanceof GssError && error.kerberosCode === KRB5.expired) || /expired/i.test(messageOf(error));
}

/** Makes the first cache with a valid ticket the one in use, and gives its realm. Failures are a cause and a remedy. */
export function chooseCache(gssapi: Gssapi, chosen: string | undefined): string {
  const failures: unknown[] = [];
  for (const cache of cachesToTry(chosen)) {
    if (cache === undefined) delete process.env.KRB5CCNAME;
    else process.env.KRB5CCNAME = cache;
    try {
      return gssapi.principal().split('@').at(-1)!;
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.some(hasExpired)) throw new Error(`Your Kerberos ticket has expired. ${KINIT}`);
  throw new Error(`You have no Kerberos ticket (${messageOf(failures[0])}). ${KINIT}`);
}

export function tokenForProxy(gssapi: Gssapi, host: string): Uint8Array {
  try {
    return gssapi.firstToken(`HTTP@${host}`);
  } catch (cause) {
    if (hasExpired(cause)) throw new Error(`Your Kerberos ticket has expired. ${KINIT}`, { cause });
    const remedies = {
      [KRB5.unknownService]: 'Give the proxy by the name that the realm knows it by.',
      [KRB5.kdcUnreachable]: 'Check that the KDC can be reached.',
      [KRB5.kdcUnknown]: 'Name the KDC in krb5.conf.',
    };
    const remedy = (cause instanceof GssError && remedies[cause.kerberosCode]) || KINIT;
    throw new Error(`Kerberos gave no ticket for HTTP/${host} (${messageOf(cause)}). ${remedy}`, { cause });
  }
}
