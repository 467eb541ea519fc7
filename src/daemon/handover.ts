// What `up` tells its own copy under sudo: one line of JSON on standard input, which then stays open.
import { CulvertError } from '../errors.ts';
import type { KeyringSnapshot } from '../profile/secrets/keyring.ts';
import type { TunnelFlags } from '../cli/commands/options.ts';
import { openKeyring } from '../cli/open-profile.ts';

interface Handover {
  readonly flags: TunnelFlags;
  readonly environment: Record<string, string | undefined>;
  /** So that a master password is asked for once, and root needs no access to the Keychain. */
  readonly keys: KeyringSnapshot;
}

const FORWARDED_VARIABLE = /^(CULVERT_\w+|NO_COLOR|CURL_CA_BUNDLE|SSL_CERT_FILE|XDG_(CONFIG|STATE)_HOME)$/;
const MAX_LENGTH = 1024 * 1024;

function forwardedPart(environment: Handover['environment']): Handover['environment'] {
  return Object.fromEntries(Object.entries(environment).filter(([name]) => FORWARDED_VARIABLE.test(name)));
}

export function encodeHandover(flags: TunnelFlags): string {
  return `${JSON.stringify({ flags, environment: forwardedPart(process.env), keys: openKeyring().snapshot() } satisfies Handover)}\n`;
}

function readLine(input: NodeJS.ReadStream): Promise<string> {
  return new Promise((resolve) => {
    let text = '';
    const onData = (chunk: string): void => {
      text += chunk;
      if (!chunk.includes('\n') && text.length <= MAX_LENGTH) return;
      input.off('data', onData);
      resolve(text);
    };
    input.setEncoding('utf8').on('data', onData);
    input.on('end', () => resolve(text));
  });
}

/** Adopts the sender's settings and gives its flags. Calls `onSenderGone` when it stops or dies. */
export async function receiveHandover(onSenderGone: () => void): Promise<TunnelFlags> {
  process.stdin.on('end', onSenderGone).on('error', onSenderGone);
  const line = await readLine(process.stdin);
  try {
    const { flags, environment, keys } = JSON.parse(line) as Handover;
    Object.assign(process.env, forwardedPart(environment));
    openKeyring().adopt(keys);
    return flags;
  } catch {
    throw new CulvertError('USAGE', 'The options did not come through sudo. Run "culvert up" as root instead.');
  }
}
