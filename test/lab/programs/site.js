// Usage: site.js PORT. Answers each request with how it arrived.
import { createServer } from 'node:http';

const unmapped = (address) => address.replace(/^::ffff:/, '');

createServer(({ headers, url, socket }, response) => {
  const visit = JSON.stringify({
    host: headers.host,
    path: url,
    client: unmapped(socket.remoteAddress),
    server: unmapped(socket.localAddress),
  });
  console.log(visit);
  response.setHeader('Content-Type', 'application/json').end(`${visit}\n`);
}).listen(Number(process.argv[2]), '::');
