// What a seed decides: the device, the link, and how the two ends of each connection behave.
import { ipHeaderBytes } from './wire.ts';

export const planDevice = (chance) => ({
  mtu: chance.pick([1280, 1500, 1500, 9000, 65_535]),
  offload: chance.odds(0.5),
  poolPages: chance.pick([8, 32, 256, 4096]),
  secret: Uint8Array.from({ length: 32 }, () => chance.below(256)),
});

export const planLink = (chance) => ({
  loss: chance.pick([0, 0.01, 0.05, 0.2]),
  duplication: chance.pick([0, 0.01, 0.1]),
  reordering: chance.pick([0, 0.02, 0.3]),
  delay: chance.pick([0.05, 1, 40]),
});

/** A number that a stream of this length will carry past 2^32 or 2^31. */
export const nearWrap = (chance, length) => (chance.pick([0, 0, 2 ** 31]) - 1 - chance.below(length + 1)) >>> 0;

function planStream(chance, longest) {
  const length = chance.odds(0.05) ? 0 : chance.below(longest);
  // Some pauses outlast the stack's keepalive and retry limits.
  const pause = chance.odds(0.15) ? chance.pick([30, 700, 700, 20_000, 20_000, 900_000]) : 0;
  return { length, salt: chance.below(2 ** 20), pause, pauseAt: chance.below(length) };
}

export function planConnection(chance, device, port, version) {
  const mss = chance.pick([null, 100, 536, 1220, 1460, 1460, 8960, 65_495]);
  const segmentBytes = Math.min(mss ?? (version === 4 ? 536 : 1220), device.mtu - ipHeaderBytes(version) - 20);
  const segments = chance.odds(0.002) ? 1000 : chance.odds(0.04) ? 40 : 4;
  const longest = Math.min(segments * segmentBytes, segments * 3000);
  const up = planStream(chance, longest);
  return {
    port,
    version,
    mss,
    segmentBytes,
    up,
    down: planStream(chance, longest),
    isn: chance.odds(0.5) ? nearWrap(chance, up.length) : chance.below(2 ** 32),
    sack: chance.odds(0.6),
    scale: chance.pick([null, 0, 2, 7]),
    receiveBuffer: chance.pick([1000, 8000, 65_535, 2_000_000]),
    burst: chance.pick([4, 16, 64]),
    delaysAcks: chance.odds(0.3),
    shortCalls: chance.odds(0.3),
    dialTime: chance.pick([0, 0, 5, 1500]),
    // The server answers only after the program's end, or the program ends only after the server's.
    waiter: chance.pick(['server', 'program', null]),
    aborter: chance.odds(0.06) ? chance.pick(['server', 'program', 'dial']) : null,
    abortAfter: chance.fraction() * chance.pick([0.2, 5, 300, 3000]),
  };
}
