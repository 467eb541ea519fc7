// What `up` tells its own copy under sudo: one line of JSON on standard input, which then stays open. It ends
// after `STOP_LINE` when the user stops the tunnel, and without it when the sender dies.
import { CulvertError } from '../errors.ts';
import { ABANDONED } from './ending.ts';
import type { TunnelSettings } from './settings.ts';

interface Handover {
  readonly settings: TunnelSettings;
  readonly environment: Record<string, string | undefined>;
}

export const STOP_LINE = 'stop\n';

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
      resolve(text.split('\n', 1)[0]!);
    };
    input.setEncoding('utf8').on('data', onData);
    input.on('end', () => resolve(text));
  });
}

/** Adopts the sender's variables and gives its settings. Aborts `stop` when the sender stops or dies. */
export async function receiveHandover(stop: AbortController): Promise<TunnelSettings> {
  const lastWords = `\n${STOP_LINE}`;
  let tail = '';
  const onEnd = (): void => stop.abort(tail === lastWords ? undefined : ABANDONED);
  process.stdin.on('end', onEnd).on('error', onEnd);
  process.stdin.on('data', (chunk: string) => (tail = (tail + chunk).slice(-lastWords.length)));
  const line = await readLine(process.stdin);
  try {
    const { settings, environment } = JSON.parse(line) as Handover;
    Object.assign(process.env, forwardedPart(environment));
    return settings;
  } catch {
    throw new CulvertError('USAGE', 'The options did not come through sudo. Run "culvert up" as root instead.');
  }
}
