import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import { useHome } from '../../cli/store-home.ts';

/** A client of the server at `address`, which keeps every reply's text in `replies`. */
export function clientOf(address) {
  const url = new URL(address.trim());
  const token = url.hash.replace('#token=', '');
  const client = {
    token,
    port: Number(url.port),
    replies: [],

    /** A header that is null is left out. */
    async open(path, body = undefined, headers = {}) {
      const sent = Object.entries({ authorization: `Bearer ${token}`, ...headers }).filter(
        ([, value]) => value !== null,
      );
      const method = body === undefined ? 'GET' : 'POST';
      const options = { host: url.hostname, port: url.port, method, path, agent: false };
      const asking = request({ ...options, headers: Object.fromEntries(sent) });
      const [response] = await once(asking.end(typeof body === 'object' ? JSON.stringify(body) : body), 'response');
      asking.on('error', () => {});
      return response;
    },

    async send(path, body = undefined, headers = {}) {
      const response = await client.open(path, body, headers);
      const content = await text(response);
      client.replies.push(content);
      const json = response.headers['content-type'] === 'application/json' ? JSON.parse(content) : null;
      return { status: response.statusCode, headers: response.headers, content, json };
    },

    async ok(path, body = undefined) {
      const { status, content, json } = await client.send(`/api/${path}`, body);
      expect(status, content).to.equal(200);
      return json;
    },

    async refuses(path, body, status, code) {
      const reply = await client.send(`/api/${path}`, body);
      expect([reply.status, reply.json.error?.code], reply.content).to.deep.equal([status, code]);
      return reply.json.error.message;
    },

    async edit(edit) {
      return client.ok('profile/edit', { ...(await client.ok('profile/revision')), edit });
    },
  };
  return client;
}

/** Gives each test an empty home, and stops its server before the home goes. */
export function usePageHome() {
  afterEach(() => home.ok(['ui', '--stop']));
  const home = useHome();
  return { home, openPage: async (...args) => clientOf(await home.ok(['ui', '--print', ...args])) };
}
