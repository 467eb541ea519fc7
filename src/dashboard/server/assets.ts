import { readFile } from 'node:fs/promises';
import type { ServerResponse } from 'node:http';
import { CulvertError } from '../../errors.ts';
import { packageFile } from '../../package-files.ts';

const CONTENT_TYPES = new Map([
  ['html', 'text/html; charset=utf-8'],
  ['js', 'text/javascript; charset=utf-8'],
  ['css', 'text/css; charset=utf-8'],
  ['svg', 'image/svg+xml'],
  ['png', 'image/png'],
  ['txt', 'text/plain; charset=utf-8'],
]);

/** One plain file name, so that no path leads out of the folder. */
const ASSET_PATH = /^\/[\w-]+\.(\w+)$/;

export async function serveAsset(requested: string, response: ServerResponse): Promise<void> {
  const path = requested === '/' ? '/index.html' : requested;
  const type = CONTENT_TYPES.get(ASSET_PATH.exec(path)?.[1] ?? '');
  const content = type && (await readFile(packageFile(`dist/ui${path}`)).catch(() => null));
  if (!content) throw new CulvertError('NOT_FOUND', 'There is no such file.');
  response.writeHead(200, { 'content-type': type, 'cache-control': 'no-store' }).end(content);
}
