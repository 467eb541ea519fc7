// Usage: files.js PORT FOLDER [CERT KEY]. Serves the folder, and logs `PATH from ADDRESS`. A file may begin with a line
// that says how: `@status N`, `@redirect URL`, `@cut`, `@gzip` or `@endless`.
import { existsSync, readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';

const [port, folder, cert, key] = process.argv.slice(2);

function serve({ url, socket }, response) {
  console.log(`${url} from ${socket.remoteAddress.replace(/^::ffff:/, '')}`);
  const path = join(folder, url.split('?')[0]);
  if (!existsSync(path)) return response.writeHead(404).end();
  const whole = readFileSync(path);
  const [line = '', how, detail] = /^@(\w+) ?(.*)\n?/.exec(whole.toString('latin1', 0, 200)) ?? [];
  const body = whole.subarray(line.length);
  if (how === 'status') return response.writeHead(Number(detail)).end(body);
  if (how === 'redirect') return response.writeHead(302, { location: detail }).end();
  if (how === 'gzip') return response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync(body));
  if (how === 'cut')
    return response.writeHead(200, { 'content-length': body.length + 1 }).write(body, () => socket.end());
  if (how !== 'endless') return response.end(body);
  const pour = () => response.write(Buffer.alloc(2 ** 20, 'a.test\n'), (error) => error || pour());
  pour();
}

const tls = cert && { cert: readFileSync(cert), key: readFileSync(key) };
(tls ? https.createServer(tls, serve) : http.createServer(serve)).listen(Number(port), '::');
