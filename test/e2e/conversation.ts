import { expect } from 'chai';
import { type Job, type Lab, program, TARGET } from '../lab/index.ts';

export const MiB = 2 ** 20;

export interface Conversation {
  client: Job;
  server: Job;
  port: number;
}

let nextPort = 5000;

/** Starts a server on `far` and its client on `pc`. Each follows its steps, which test/lab/programs/talk.js defines. */
export async function converse(
  lab: Lab,
  steps: { client: string; server: string; host?: string },
): Promise<Conversation> {
  const port = nextPort++;
  const server = await lab.far.serve(port, program('talk', 'listen', port, ...steps.server.split(' ')));
  const client = lab.pc.start(program('talk', 'connect', steps.host ?? TARGET.v4, port, ...steps.client.split(' ')));
  return { client, server, port };
}

/** Waits for both sides to finish, and expects each to have got just what the other sent. */
export async function expectIntact({ client, server }: Conversation, { up = 0, down = 0 }, timeoutMs = 50_000) {
  await Promise.all([client, server].map((side) => side.waitForLine('done', timeoutMs)));
  const total = (side: Job, verb: string) => side.stdout.match(new RegExp(`(?<=^${verb} ).*`, 'gm'))?.at(-1);
  for (const [sender, receiver, bytes] of [
    [client, server, up],
    [server, client, down],
  ] as const) {
    if (bytes === 0) continue;
    expect(total(sender, 'sent')).to.match(new RegExp(`^${bytes} `));
    expect(total(receiver, 'received')).to.equal(total(sender, 'sent'));
  }
}
