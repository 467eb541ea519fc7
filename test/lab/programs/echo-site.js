// Usage: echo-site.js PORT. Answers each request with its body, and logs its line and whether a proxy's login came too.
// `?status=N` chooses the status.
import { createServer } from 'node:http';

createServer(async (request, response) => {
  console.log(request.method, request.url, request.headers.host, request.headers['proxy-authorization'] ?? 'no-login');
  response.statusCode = Number(/[?&]status=(\d+)/.exec(request.url)?.[1] ?? 200);
  response.end(Buffer.concat(await request.toArray()));
})
  .on('upgrade', (_request, socket) => {
    socket.write('HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n');
    socket.on('error', () => {}).pipe(socket);
  })
  .listen(Number(process.argv[2]), '::');
