import { join } from 'node:path';
import type { Certificate } from '../../lab/certificates.ts';
import { FAR, program, runCulvert, waitFor, type Lab } from '../../lab/index.ts';
import { statusOf } from '../capture/helpers.ts';

export const FILES_PORT = 8000;

export const startFiles = ({ far }: Lab, port = FILES_PORT, tls?: Certificate) =>
  far.serve(port, program('files', port, join(far.folder, 'www'), ...(tls ? [tls.cert, tls.key] : [])));

/** Gives the file's URL. */
export function publish({ far }: Lab, name: string, content: string | Uint8Array, host = FAR.v4): string {
  far.writeFile(`www/${name}`, content);
  return `http://${host}:${FILES_PORT}/${name}`;
}

/** The address that the site saw, or `refused`. */
export async function clientOf({ pc }: Lab, url: string, ...options: string[]): Promise<string> {
  const { status, stdout } = await pc.run(['curl', '-4gsS', '-m', 40, ...options, url]);
  return status === 0
    ? JSON.parse(stdout).client
    : [7, 52, 56].includes(status!)
      ? 'refused'
      : `curl ended with ${status}`;
}

export const warningCodes = async (lab: Lab): Promise<string[]> =>
  (await statusOf(lab)).warnings.map(({ code }) => code);

export const waitForWarnings = (lab: Lab, ...codes: string[]) =>
  waitFor(async () => String(await warningCodes(lab)) === String(codes), { what: `the warnings [${codes}]` });

export const culvert = (lab: Lab, line: string, options = {}) => runCulvert(lab.pc, line.split(' '), options);
