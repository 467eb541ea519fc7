import { once } from 'node:events';
import { request } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { culvertHome, type Host } from '../lab/index.ts';

/** Asks the host's tunnel: a GET, or a POST if there is a body. */
export async function askControl<Reply>(host: Host, path: string, body?: object): Promise<Reply> {
  const socketPath = join(culvertHome(host), 'control.sock');
  const asking = request({ socketPath, path, method: body ? 'POST' : 'GET', agent: false });
  const [response] = await once(asking.end(JSON.stringify(body)), 'response');
  return json(response) as Promise<Reply>;
}
