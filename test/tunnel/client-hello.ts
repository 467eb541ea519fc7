import { Duplex } from 'node:stream';
import { connect } from 'node:tls';

/** OpenSSL's own ClientHello, padded past 2 KB with protocol names as post-quantum key shares would. */
export function clientHello(servername) {
  return new Promise((resolve) => {
    const socket = new Duplex({ read() {}, write: (hello) => resolve(Buffer.from(hello)) });
    const ALPNProtocols = [...'abcdefgh'].map((letter) => letter.repeat(250));
    connect({ socket, servername, ALPNProtocols }).on('error', () => {});
  });
}
