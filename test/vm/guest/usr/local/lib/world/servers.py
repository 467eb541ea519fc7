"""Tells each client its own address, over HTTP and UDP, and logs every arrival. /bulk gives a known stream."""
import random
import socket
import sys
import threading
import time


def log(kind, here, peer):
    sys.stdout.write(f'{here} {peer} {kind} {time.monotonic():.1f}\n')
    sys.stdout.flush()


def in_thread(work, *args):
    threading.Thread(target=work, args=args).start()


def answer(client, peer):
    with client:
        try:
            client.settimeout(60)
            is_bulk = client.recv(4096).startswith(b'GET /bulk')
            body = random.Random(1).randbytes(8 << 20) if is_bulk else peer.encode()
            client.sendall(b'HTTP/1.0 200 OK\r\n\r\n' + body)
        except OSError:
            pass


def serve_tcp(family, here):
    server = socket.create_server((here, 80), family=family)
    while True:
        client, (peer, *_) = server.accept()
        log('tcp', here, peer)
        in_thread(answer, client, peer)


def serve_udp(family, here):
    server = socket.socket(family, socket.SOCK_DGRAM)
    server.bind((here, 7))
    while True:
        _, peer = server.recvfrom(100)
        log('udp', here, peer[0])
        try:
            server.sendto(peer[0].encode(), peer)
        except OSError:
            pass


for host in (10, 20, 30):
    for family, prefix in ((socket.AF_INET, '203.0.113.'), (socket.AF_INET6, '2001:db8:2::')):
        in_thread(serve_tcp, family, f'{prefix}{host}')
        in_thread(serve_udp, family, f'{prefix}{host}')
