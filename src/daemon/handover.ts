// What `up` tells its own copy under sudo: one line of JSON on standard input, which then stays open.
import { CulvertError } from '../errors.ts';
import type { TunnelSettings } from './settings.ts';

interface Handover {
  readonly settings: TunnelSettings;
  readonly environment: Record<string, string | undefined>;
}

const FORWARDED_VARIABLE = /^(CULVERT_\w+|NO_COLOR|XDG_(CONFIG|STATE)_HOME)$/;
/** Room for the largest profile, with every character escaped. */
const MAX_LENGTH = 128 * 1024 * 1024;

function forwardedPart(environment: Handover['environment']): Handover['environment'] {
  return Object.fromEntries(Object.entries(environment).filter(([name]) => FORWARDED_VARIABLE.test(name)));
}

export function encodeHandover(settings: TunnelSettings): string {
  return `${JSON.stringify({ settings, environment: forwardedPart(process.env) } satisfies Handover)}\n`;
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

/** Adopts the sender's variables and gives its settings. Calls `onSenderGone` when it stops or dies. */
export async function receiveHandover(onSenderGone: () => void): Promise<TunnelSettings> {
  process.stdin.on('end', onSenderGone).on('error', onSenderGone);
  const line = await readLine(process.stdin);
  try {
    const { settings, environment } = JSON.parse(line) as Handover;
    Object.assign(process.env, forwardedPart(environment));
    return settings;
  } catch {
    throw new CulvertError('USAGE', 'The options did not come through sudo. Run "culvert up" as root instead.');
  }
}
