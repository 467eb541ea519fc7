import { expect } from 'chai';
import { SystemError } from '../../src/os/system-error.ts';
import { Device } from '../../src/tun/device.ts';

describe('the device', () => {
  for (const [code, survives] of Object.entries({ EINVAL: true, ENOBUFS: true, EIO: true, EBADFD: false })) {
    it(`${survives ? 'loses one packet' : 'is gone'} when a read or a write fails with ${code}`, () => {
      const failures = [];
      const fail = () => {
        throw new SystemError('call', code);
      };
      const io = { readVector: fail, writeVector: fail, watch: (_, onReady) => onReady(), close() {} };
      const device = new Device({ name: 'test0', mtu: 1500, framing: 'bare', io }, (error) =>
        failures.push(error.code),
      );
      device.start({ room: () => ({}), input: expect.fail, endBatch() {} });
      device.send({});
      expect(failures).to.eql(survives ? [] : [code, code]);
    });
  }
});
