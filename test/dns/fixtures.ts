import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import dnsPacket from 'dns-packet';
import { Names } from '../../src/dns/names.ts';
import { LOOPBACK, startServer } from '../proxy/loopback.ts';

export const PROXY_MODE = { mode: 'proxy', resolvesLocally: (name) => name.endsWith('.lan.test') };
export const LOCAL_MODE = { ...PROXY_MODE, mode: 'local' };
export const MANY_ADDRESSES = 60;

export const queryFor = (name, type = 'A', more = {}) =>
  dnsPacket.encode({ id: 7, flags: dnsPacket.RECURSION_DESIRED, questions: [{ name, type }], ...more });

export function createNames(sockets, options = {}) {
  const notices = [];
  const notice = (level, text) => notices.push(`${level}: ${text}`);
  const defaults = {
    sockets,
    resolvers: () => [],
    placeholderRange: '0.0.0.0/8',
    policy: PROXY_MODE,
    notice,
    hasIPv6: () => true,
  };
  return Object.assign(new Names({ ...defaults, ...options }), { notices });
}

export async function startDnsmasq() {
  const server = await startServer((port) => [
    ...['dnsmasq', '--no-daemon', '--conf-file=/dev/null', '--no-resolv', '--no-hosts', '--bind-interfaces'],
    ...[`--listen-address=${LOOPBACK}`, `--port=${port}`, '--local=/test/', '--local-ttl=60'],
    ...['--host-record=nas.lan.test,192.0.2.1,2001:db8::1', '--cname=www.lan.test,nas.lan.test'],
    ...['--host-record=brief.test,192.0.2.2,0', '--host-record=fake.test,0.0.0.9', '--address=/ads.test/#'],
    ...Array.from({ length: MANY_ADDRESSES }, (_, index) => `--host-record=many.test,192.0.2.${index + 1}`),
  ]);
  return { ...server, endpoint: { address: LOOPBACK, port: server.port } };
}

/** A server for the faults that dnsmasq does not have. `respond` gives the messages to send back. */
export async function startFaultyServer(respond = () => []) {
  const socket = createSocket('udp4').on('message', (query, from) => {
    for (const each of respond(dnsPacket.decode(query))) {
      socket.send(dnsPacket.encode({ type: 'response', ...each }), from.port, from.address);
    }
  });
  await once(socket.bind(0, LOOPBACK), 'listening');
  return { endpoint: { address: LOOPBACK, port: socket.address().port }, close: () => socket.close() };
}

export const answerWith = ({ id, questions }, data) => ({ id, questions, answers: [{ ...questions[0], data }] });
