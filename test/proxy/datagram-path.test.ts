import { expect } from 'chai';
import { SystemError } from '../../src/os/system-error.ts';
import { receiveDatagrams } from '../../src/proxy/datagram-path.ts';

describe('receiving datagrams', () => {
  /** What is heard from a socket that reports an ICMP error, and then has one datagram. */
  function hearAfter(code) {
    const heard = [];
    const results = [new SystemError('receive', code), 'reply'];
    let onReadable;
    const socket = {
      watch: (_, handler) => (onReadable = handler),
      receive(into) {
        const result = results.shift();
        if (result instanceof Error) throw result;
        return result ? { length: into.write(result) } : null;
      },
    };
    receiveDatagrams(
      socket,
      (bytes) => heard.push(bytes.toString()),
      (error) => heard.push(error.code),
    );
    onReadable();
    onReadable();
    return heard;
  }

  it('outlasts a router that finds one datagram too big', () => {
    expect(hearAfter('EMSGSIZE')).to.eql(['reply']);
  });

  it('fails when the relay has gone', () => {
    expect(hearAfter('ECONNREFUSED')[0]).to.equal('ECONNREFUSED');
  });
});
