import { expect } from 'chai';
import { nameInFirstBytes } from '../../src/tunnel/first-bytes/name-reader.ts';
import { u16 } from '../netstack/packets.ts';
import { clientHello } from './client-hello.ts';

describe('the name in the first bytes', () => {
  it('is found in a TLS hello, and not before all of it has come', async () => {
    const hello = await clientHello('Mail.Example.test');
    expect(nameInFirstBytes(hello)).to.equal('mail.example.test');
    for (let length = 0; length < hello.length; length++) {
      expect(nameInFirstBytes(hello.subarray(0, length)), `${length} bytes`).to.equal(undefined);
    }
  });

  it('is found in a hello that is split over records', async () => {
    const message = (await clientHello('a.test')).subarray(5);
    const record = (part) => Buffer.concat([Buffer.of(22, 3, 1), u16(part.length), part]);
    const parts = [message.subarray(0, 2), message.subarray(2, 150), message.subarray(150)];
    expect(nameInFirstBytes(Buffer.concat(parts.map(record)))).to.equal('a.test');
  });

  it('is missing from a hello without one', async () => expect(nameInFirstBytes(await clientHello())).to.equal(null));

  for (const [text, name] of [
    ['GET / HTTP/1.1\r\nAccept: */*\r\nhOST:  A.test.:8080 \r\n', 'a.test'],
    ['GET http://u@b.test/x HTTP/1.1\r\nHost: a.test\r\n', 'b.test'],
    ['GET / HTTP/1.1\nHost: a.test\n', 'a.test'],
    ['GE', undefined],
    ['GET / HTTP/1.1\r\nHost: a.te', undefined],
    ['GET / HTTP/1.0\r\n\r\nHost: in.the.body\r\n', null],
    ['GET / HTTP/1.1\r\nHost: 192.0.2.1\r\n', null],
    ['GET / HTTP/1.1\r\nHost: [::1]:80\r\n', null],
    ['GET / HTTP/1.1\r\nHost: a\x1b[2J.test\r\n', null],
    ['SSH-2.0-OpenSSH', null],
  ]) {
    it(`is ${name} in ${JSON.stringify(text)}`, () => expect(nameInFirstBytes(Buffer.from(text))).to.equal(name));
  }
});
