// Usage: pages.js PORT. Serves a page that loads a script from each `from` host of its query, and logs how that went.
// With `wait`, the page first asks for /go, which is answered once a line comes on standard input.
import { once } from 'node:events';
import { createServer } from 'node:http';

const PAGE = `<!doctype html><script type="module">
  const query = new URLSearchParams(location.search);
  if (query.has('wait')) await fetch('/go');
  const load = (host) => new Promise((done) => {
    const script = Object.assign(document.createElement('script'), { src: 'http://' + host + '/script.js' });
    script.onload = () => done(true);
    script.onerror = () => done(false);
    document.head.append(script);
  });
  const results = await Promise.all(query.getAll('from').map(load));
  fetch('/loaded-' + results.filter(Boolean).length + '-of-' + results.length);
</script>`;

createServer(async ({ url }, response) => {
  console.log(url);
  if (url === '/go') await once(process.stdin, 'data');
  const isPage = url.startsWith('/?');
  response.setHeader('Content-Type', isPage ? 'text/html' : 'text/javascript').end(isPage ? PAGE : '');
}).listen(Number(process.argv[2]), '::');
