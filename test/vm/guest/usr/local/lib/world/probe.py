"""Tries every way out, round after round, without waiting for answers. It prints the time of each round."""
import itertools
import socket
import threading
import time

PAUSE_S = 0.3
TARGETS = ((socket.AF_INET, '203.0.113.10'), (socket.AF_INET6, '2001:db8:2::10'))
RESOLVER = ('192.0.2.1', 53)


def attempt(family, kind, target, payload=b'?', device=None):
    sock = socket.socket(family, kind | socket.SOCK_NONBLOCK)
    try:
        if device:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, device)
        sock.connect(target)
        sock.send(payload)
    except OSError:
        pass
    return sock


def query(label):
    name = b''.join(bytes([len(part)]) + part for part in (label.encode(), b'probe', b'example', b''))
    return bytes.fromhex('000101000001000000000000') + name + bytes.fromhex('00010001')


def look_up_for_ever():
    for count in itertools.count():
        try:
            socket.getaddrinfo(f'system{count}.probe.example', 80, socket.AF_INET)
        except OSError:
            pass
        time.sleep(PAUSE_S * 2)


threading.Thread(target=look_up_for_ever, daemon=True).start()
for count in itertools.count():
    family, address = TARGETS[count % 2]
    device = b'eth0' if count & 2 else None
    sockets = [
        attempt(family, socket.SOCK_STREAM, (address, 80), device=device),
        attempt(family, socket.SOCK_DGRAM, (address, 7), device=device),
        attempt(socket.AF_INET, socket.SOCK_DGRAM, RESOLVER, query(f'own{count}'), device),
    ]
    print(f'{time.monotonic():.1f}', flush=True)
    time.sleep(PAUSE_S)
    for sock in sockets:
        sock.close()
