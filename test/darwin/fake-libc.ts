// Darwin's C library, on Linux's sockets. Its numbers are written out here and none is imported from src/, so that a
// wrong one there fails. A call that Darwin would not understand is recorded in `mistakes`.
import { constants } from 'node:os';
import { watchReadable } from '../../src/os/event-loop.ts';
import { loadLibc } from '../../src/os/libc.ts';
import { procArgs, routeDump, socketList } from './tables.ts';

const linux = loadLibc();
const socketpair = linux.bind('int socketpair(int, int, int, void *)');
const epollCreate = linux.bind('int epoll_create1(int)');
const epollControl = linux.bind('int epoll_ctl(int, int, int, void *)');
const epollWait = linux.bind('int epoll_wait(int, void *, int, int)');
const EPOLL_WORDS = process.arch === 'x64' ? 3 : 4;
const NONBLOCK_CLOEXEC = 0x80800;

// prettier-ignore
const ERRNO = {
  EPERM: 1, ENOENT: 2, EBADF: 9, ENOMEM: 12, EINVAL: 22, EPIPE: 32, EAGAIN: 35, EINPROGRESS: 36, EMSGSIZE: 40,
  ECONNRESET: 54, ENOBUFS: 55, ENOTCONN: 57, ECONNREFUSED: 61, EHOSTUNREACH: 65,
};
const fromLinux = (errno) => ERRNO[Object.keys(ERRNO).find((name) => constants.errno[name] === errno)] ?? errno;

/** The one remote host that answers: it is Linux's loopback. Nothing is sent to any other. */
export const REMOTE = '203.0.113.10';

export function createFakeLibc(mac) {
  const sockets = new Map();
  const filters = new Map();
  let errno = 0;
  const fail = (name) => ((errno = ERRNO[name]), -1);
  const mistake = (text) => (mac.mistakes.push(text), fail('EINVAL'));
  const real = (result) => (result < 0 && (errno = fromLinux(linux.errno())), result);
  const view = (bytes) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);

  function socket(family, type, protocol) {
    const kinds = { '2 1 0': 'ip', '2 2 0': 'ip', '30 1 0': 'ip', '30 2 0': 'ip', '32 2 2': 'utun', '17 3 0': 'route' };
    const kind = kinds[`${family} ${type} ${protocol}`];
    if (!kind) return mistake(`socket(${family}, ${type}, ${protocol})`);
    const pair = new Int32Array(2);
    if (kind === 'utun') socketpair(1, 5 | NONBLOCK_CLOEXEC, 0, pair);
    else pair[0] = linux.socket(2, (type === 1 ? 1 : 2) | NONBLOCK_CLOEXEC, 0);
    const buffers = kind === 'utun' ? { send: 512 << 10, receive: 512 << 10 } : { send: 9216 };
    sockets.set(pair[0], {
      kind,
      family,
      group: mac.group,
      peer: pair[1],
      boundTo: 0,
      pending: 1,
      seen: mac.routeText(),
      ...buffers,
    });
    return pair[0];
  }

  function attachUtun(state, address) {
    const expected = Buffer.concat([Buffer.of(32, 32, 2, 0, 7, 0, 0, 0), Buffer.alloc(24)]);
    if (!address.equals(expected)) return mistake(`sockaddr_ctl ${address.toString('hex')}`);
    if (mac.has('not-root')) return fail('EPERM');
    const packet = Buffer.alloc(65_540);
    state.drain = () => {
      for (let length; (length = linux.read(state.peer, packet, packet.length)) > 0;) {
        if (packet.readUInt32BE() !== { 4: 2, 6: 30 }[packet[4] >> 4]) mistake('a packet with the wrong family');
        setImmediate(mac.onPacket, Buffer.from(packet.subarray(4, length)));
      }
    };
    state.unwatch = watchReadable(state.peer, state.drain);
    state.inject = (bytes) => {
      const framed = Buffer.concat([Buffer.of(0, 0, 0, bytes[0] >> 4 === 4 ? 2 : 30), bytes]);
      if (state.open && linux.write(state.peer, framed, framed.length) < 0) setImmediate(state.inject, bytes);
    };
    state.open = true;
    mac.addUtun(state);
    return 0;
  }

  /** Calls `send` with Linux's form of the address. */
  function toward(state, address, send) {
    if (!state.nonBlocking || !state.closeOnExec) return mistake('a socket that blocks or is inherited');
    const size = state.family === 2 ? 16 : 28;
    if (address.length !== size || address[0] !== size || address[1] !== state.family) return mistake('a sockaddr');
    const host = state.family === 2 ? address.subarray(4, 8).join('.') : address.toString('hex', 8, 24);
    if (host.startsWith('fe80') && address.readUInt32LE(24) !== state.boundTo) return mistake('a link-local scope');
    mac.dialled.push({ host, port: address.readUInt16BE(2), boundTo: state.boundTo });
    mac.diallersGroup = state.group;
    if (host !== REMOTE && host !== '127.0.0.1') return fail('EHOSTUNREACH');
    if ((host === REMOTE) !== state.boundTo > 0) return mistake(`a socket to ${host} bound to ${state.boundTo}`);
    state.host = address.subarray(4, 8).map((byte) => byte);
    return real(send(Buffer.of(2, 0, address[2], address[3], 127, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0)));
  }

  function setsockopt(fd, level, name, bytes, length) {
    const state = sockets.get(fd);
    const value = view(bytes).readInt32LE();
    const pass = (linuxLevel, linuxName) => real(linux.setsockopt(fd, linuxLevel, linuxName, bytes, length));
    const keep = (field) => ((state[field] = value), 0);
    const options = {
      '65535 8 4': () => pass(1, 9),
      [`65535 ${0x1080} 8`]: () => pass(1, 13),
      [`65535 ${0x1001} 4`]: () => keep('send'),
      [`65535 ${0x1002} 4`]: () => (value > mac.maxSocketBuffer ? fail('ENOBUFS') : keep('receive')),
      '6 1 4': () => pass(6, 1),
      [`6 ${0x201} 4`]: () => (value < 0 ? fail('EINVAL') : ((mac.lowWater = value), 0)),
      '0 25 4': state.family === 2 && (() => keep('boundTo')),
      '41 125 4': state.family === 30 && (() => keep('boundTo')),
      '2 16 4': state.open && value > 0 && (() => keep('pending')),
    };
    return (options[`${level} ${name} ${length}`] || (() => mistake(`setsockopt(${level}, ${name})`)))();
  }

  function getsockopt(fd, level, name, bytes, length) {
    const value = view(bytes);
    if (level === 2 && name === 2 && sockets.get(fd).open) value.write('utun4\0');
    else if (level === 0xffff && name === 0x1002) value.writeInt32LE(sockets.get(fd).receive);
    else if (level === 0xffff && name === 0x1024 && length[0] === 4) return real(linux.ioctl(fd, 0x5411, value));
    else if (level === 0xffff && name === 0x1007) {
      linux.getsockopt(fd, 1, 4, value, length);
      value.writeInt32LE(fromLinux(value.readInt32LE()));
    } else return mistake(`getsockopt(${level}, ${name})`);
    return 0;
  }

  function kevent(queue, changes, changeCount, events, capacity, timeout) {
    if (timeout?.length !== 16 || timeout.some(Boolean)) return mistake('a kevent that waits');
    const words = new Int32Array(EPOLL_WORDS * 32);
    for (let at = 0; at < changeCount * 32; at += 32) {
      const fd = Number(view(changes).readBigUInt64LE(at));
      const bit = { '-1': 1, '-2': 4 }[view(changes).readInt16LE(at + 8)];
      const flags = view(changes).readUInt16LE(at + 10);
      const before = filters.get(fd) ?? 0;
      if (!bit || !(flags === 1 || (flags === 2 && before & bit))) return mistake(`kevent with flags ${flags}`);
      words[0] = flags === 1 ? before | bit : before & ~bit;
      words[EPOLL_WORDS - 2] = fd;
      filters.set(fd, words[0]);
      epollControl(queue, before === 0 ? 1 : words[0] === 0 ? 2 : 3, fd, words);
    }
    let count = 0;
    for (let left = capacity && epollWait(queue, words, Math.min(32, capacity >> 1), 0); left-- > 0;) {
      const [flags, fd] = [words[left * EPOLL_WORDS], words[left * EPOLL_WORDS + EPOLL_WORDS - 2]];
      for (const bit of [1, 4].filter((each) => filters.get(fd) & each && flags & (each | 0x18))) {
        view(events).writeBigUInt64LE(BigInt(fd), count * 32);
        view(events).writeInt16LE(bit === 1 ? -1 : -2, count++ * 32 + 8);
      }
    }
    return count;
  }

  function answer(table, into, length) {
    if (!table) return fail('EINVAL');
    if (into && view(length).readBigUInt64LE() < table.length) return fail('ENOMEM');
    into?.set(table);
    view(length).writeBigUInt64LE(BigInt(table.length));
    return 0;
  }

  const functions = {
    kqueue: () => epollCreate(0x80000),
    kevent,
    geteuid: () => (mac.has('not-root') ? 501 : 0),
    getegid: () => mac.group,
    setegid: (gid) => (mac.has('not-root') ? fail('EPERM') : ((mac.group = gid), 0)),
    getrlimit: (resource, into) => (resource === 8 ? (into.fill(10_240n), 0) : mistake(`getrlimit ${resource}`)),
    sysctl(numbers, count, into, length) {
      const name = numbers.slice(0, count).join(' ');
      if (name === '4 17 0 0 1 0') return (into && mac.routeDumps++, answer(routeDump(mac.routeText()), into, length));
      if (!/^1 49 \d+$/.test(name)) return mistake(`sysctl ${name}`);
      return answer(procArgs(mac.processes.get(numbers[2])), into, length);
    },
    sysctlbyname(name, into, length) {
      if (name === 'kern.maxfilesperproc') return answer(view(Int32Array.of(mac.maxFiles ?? 61_440)), into, length);
      const transport = /^net\.inet\.(tcp|udp)\.pcblist_n$/.exec(name)?.[1];
      return transport ? answer(socketList(mac.sockets, transport, mac.release), into, length) : mistake(name);
    },
    proc_pidpath(pid, into, size) {
      if (size < 1024 || size > 4096) mistake(`proc_pidpath with ${size} bytes`);
      return view(into).write(mac.processes.get(pid)?.path ?? '');
    },
    proc_listallpids(into, size) {
      if (size !== into.byteLength) mistake(`proc_listallpids with ${size} bytes`);
      into.set([...mac.processes.keys()]);
      return mac.processes.size;
    },
    getsid: (pid) => (mac.processes.has(pid) ? 1 : -1),
    proc_pidinfo(pid, flavor, _, into, size) {
      const known = mac.processes.get(pid);
      if (size !== { 3: 136, 9: 2352 }[flavor]) mistake(`proc_pidinfo ${flavor} with ${size} bytes`);
      if (!known) return 0;
      const info = view(into).fill(0, 0, size);
      if (flavor === 9) info.write(known.folder ?? '/', 152);
      else [pid, known.parent ?? 1, known.uid ?? 501].forEach((value, at) => info.writeUInt32LE(value, 12 + 4 * at));
      return size;
    },
  };

  return {
    ...linux,
    errno: () => errno,
    bind: (prototype) => functions[/(\w+)\(/.exec(prototype)[1]] ?? mistake(prototype),
    open: (path) => mistake(`open ${path}`),
    socket,
    setsockopt,
    getsockopt,
    fcntl(fd, command, argument) {
      const flag = { '2 1': 'closeOnExec', '4 4': 'nonBlocking' }[`${command} ${argument}`];
      return flag ? ((sockets.get(fd)[flag] = true), 0) : mistake(`fcntl(${command}, ${argument})`);
    },
    ioctl(fd, request, info) {
      const named = info.length === 100 && view(info).toString('latin1', 4).startsWith('com.apple.net.utun_control\0');
      return request === 0xc0644e03 && named ? (view(info).writeUInt32LE(7), 0) : mistake(`ioctl ${request}`);
    },
    connect(fd, bytes, length) {
      const [state, address] = [sockets.get(fd), view(bytes).subarray(0, length)];
      return state.kind === 'utun'
        ? attachUtun(state, address)
        : toward(state, address, (to) => linux.connect(fd, to, 16));
    },
    sendto(fd, bytes, length, flags, address, size) {
      const send = (to) => linux.sendto(fd, bytes, length, flags, to, to ? 16 : 0);
      if (length > sockets.get(fd).send) return fail('EMSGSIZE');
      return address ? toward(sockets.get(fd), view(address).subarray(0, size), send) : real(send(null));
    },
    recvfrom(fd, into, length, flags, from, size) {
      const result = real(linux.recvfrom(fd, into, length, flags, from, size));
      if (result >= 0) from.set([16, 2, from[2], from[3], ...sockets.get(fd).host]);
      return result;
    },
    getsockname: (fd, address, size) => (linux.getsockname(fd, address, size), address.set([16, 2]), 0),
    read(fd, into, length) {
      const state = sockets.get(fd);
      if (state?.kind !== 'route') return real(linux.read(fd, into, length));
      if (state.seen === mac.routeText()) return state.nonBlocking ? fail('EAGAIN') : mistake('a read that blocks');
      state.seen = mac.routeText();
      return (into.set([92, 0, 5, 3]), 92);
    },
    write: (...args) => real(linux.write(...args)),
    readv: (...args) => real(linux.readv(...args)),
    writev(fd, vector, count) {
      const result = real(linux.writev(fd, vector, count));
      sockets.get(fd)?.drain?.();
      return result;
    },
    shutdown: (...args) => real(linux.shutdown(...args)),
    close(fd) {
      const state = sockets.get(fd);
      if (state?.open) mac.removeUtun();
      state?.unwatch?.();
      if (state?.kind === 'utun') linux.close(state.peer);
      sockets.delete(fd);
      filters.delete(fd);
      return real(linux.close(fd));
    },
  };
}
