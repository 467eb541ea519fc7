"""Does what ordinary programs do with a network, against peer.py, and prints all that it could notice as JSON."""
import errno, json, select, socket, struct, time
from socket import AF_INET, AF_INET6, IPPROTO_IP, IPPROTO_IPV6, IPPROTO_TCP, SOCK_DGRAM, SOCK_STREAM, SOL_SOCKET

MIRROR, RESET, CALL_BACK, URGENT, OTHER_PORT, COLLECT, DISCOVERY = range(7000, 7007)
CLOSED = 7099
IP_MTU_DISCOVER, IP_RECVERR, IP_MTU, IPV6_MTU_DISCOVER, IPV6_MTU, IPV6_RECVERR, UDP_SEGMENT = 10, 11, 14, 23, 24, 25, 103
PMTUDISC_DO = 2
FORBIDDEN_MARK = 0x77

FAMILIES = {
    AF_INET: dict(own='192.0.2.1', target='203.0.113.10', rejected='198.19.1.1', onward='198.19.2.1', prohibited='198.19.3.1'),
    AF_INET6: dict(own='2001:db8:1::1', target='2001:db8:2::10', rejected='2001:db8:a::1', onward='2001:db8:b::1', prohibited='2001:db8:c::1'),
}


class Probe:
    """Each public method is one behaviour."""

    def __init__(self, family):
        self.family = family
        self.__dict__.update(FAMILIES[family])

    def _open(self, kind, *options):
        opened = socket.socket(self.family, kind)
        opened.settimeout(3)
        for option in options:
            opened.setsockopt(*option)
        return opened

    def _ip(self, ipv4_option, ipv6_option):
        return (IPPROTO_IP, ipv4_option) if self.family == AF_INET else (IPPROTO_IPV6, ipv6_option)

    def _header_options(self):
        return (*self._ip(socket.IP_TTL, socket.IPV6_UNICAST_HOPS), 7), (*self._ip(socket.IP_TOS, socket.IPV6_TCLASS), 0x28)

    def _compare(self, client, seen):
        address, port = seen.pop('caller')
        return dict(seen, seen_as=address, own=client.getsockname()[0], same_port=port == client.getsockname()[1])

    def _finish(self, client):
        client.shutdown(socket.SHUT_WR)
        return self._compare(client, json.load(client.makefile()))

    def _talk(self, client, port=MIRROR, address=None):
        client.connect((address or self.target, port))
        client.sendall(b'x' * 100_000)
        return self._finish(client)

    def _ask(self, client, size=1, port=MIRROR, address=None):
        client.connect((address or self.target, port))
        client.send(bytes(size))
        return self._compare(client, json.loads(client.recv(1000)))

    def tcp_half_close(self):
        return self._talk(self._open(SOCK_STREAM))

    def tcp_header_options(self):
        return self._talk(self._open(SOCK_STREAM, *self._header_options(), (IPPROTO_TCP, socket.TCP_MAXSEG, 1200)))

    def tcp_chosen_port(self):
        client = self._open(SOCK_STREAM, (SOL_SOCKET, socket.SO_REUSEADDR, 1))
        client.bind((self.own, 0))
        return self._talk(client)

    def tcp_bound_to_interface(self):
        return self._talk(self._open(SOCK_STREAM, (SOL_SOCKET, socket.SO_BINDTODEVICE, b'eth0')))

    def tcp_sizes(self):
        client = self._open(SOCK_STREAM)
        client.connect((self.target, MIRROR))
        return [client.getsockopt(IPPROTO_TCP, socket.TCP_MAXSEG), client.getsockopt(*self._ip(IP_MTU, IPV6_MTU))]

    def tcp_fast_open(self):
        for _ in range(2):
            client = self._open(SOCK_STREAM)
            client.setblocking(True)
            client.sendto(b'early', socket.MSG_FASTOPEN, (self.target, MIRROR))
            digest = self._finish(client)['digest']
        had_data_in_syn = client.getsockopt(IPPROTO_TCP, socket.TCP_INFO, 8)[5] & 32 != 0
        return [digest, had_data_in_syn]

    def tcp_urgent_data(self):
        client = self._open(SOCK_STREAM)
        client.connect((self.target, URGENT))
        select.select([], [], [client], 3)
        client.setblocking(True)
        return [client.recv(1, socket.MSG_OOB).decode(), client.recv(9).decode()]

    def tcp_call_back(self):
        """As active FTP does."""
        control, listener = self._open(SOCK_STREAM), self._open(SOCK_STREAM)
        control.connect((self.target, CALL_BACK))
        listener.bind((control.getsockname()[0], 0))
        listener.listen()
        control.sendall(json.dumps(listener.getsockname()[:2]).encode())
        return listener.accept()[0].recv(100).decode()

    def tcp_reset(self):
        return self._open_and_read(RESET)

    def _open_and_read(self, port):
        client = self._open(SOCK_STREAM)
        client.connect((self.target, port))
        client.send(b'x')
        return client.recv(1).decode()

    def tcp_closed_port(self):
        return self._open_and_read(CLOSED)

    def tcp_rejected_by_router(self):
        return self._talk(self._open(SOCK_STREAM), address=self.rejected)

    def tcp_prohibited_route(self):
        return self._talk(self._open(SOCK_STREAM), address=self.prohibited)

    def tcp_routed_by_mark(self):
        return self._talk(self._open(SOCK_STREAM, (SOL_SOCKET, socket.SO_MARK, FORBIDDEN_MARK)))

    def udp_own_address(self):
        client = self._open(SOCK_DGRAM)
        client.connect((self.target, 9))
        return client.getsockname()[0]

    def udp_header_options(self):
        return self._ask(self._open(SOCK_DGRAM, *self._header_options()))

    def udp_bound_to_interface(self):
        return self._ask(self._open(SOCK_DGRAM, (SOL_SOCKET, socket.SO_BINDTODEVICE, b'eth0')))

    def udp_fragments(self):
        return self._ask(self._open(SOCK_DGRAM), 20_000)

    def udp_too_big(self):
        return self._ask(self._open(SOCK_DGRAM, (*self._ip(IP_MTU_DISCOVER, IPV6_MTU_DISCOVER), PMTUDISC_DO)), 2000)

    def udp_segmentation(self):
        client = self._open(SOCK_DGRAM, (socket.IPPROTO_UDP, UDP_SEGMENT, 1000))
        return [self._ask(client, 2500)['size']] + [json.loads(client.recv(1000))['size'] for _ in range(2)]

    def udp_closed_port(self):
        return self._ask(self._open(SOCK_DGRAM), port=CLOSED)

    def udp_traceroute(self):
        one_hop = (*self._ip(socket.IP_TTL, socket.IPV6_UNICAST_HOPS), 1)
        client = self._open(SOCK_DGRAM, one_hop, (*self._ip(IP_RECVERR, IPV6_RECVERR), 1))
        client.sendto(b'x', (self.onward, 33434))
        select.select([client], [], [], 3)
        details = client.recvmsg(10, 200, socket.MSG_ERRQUEUE)[1][0][2]
        router = details[20:24] if self.family == AF_INET else details[24:40]
        return [errno.errorcode[struct.unpack('I', details[:4])[0]], socket.inet_ntop(self.family, router)]

    def udp_answer_from_other_port(self):
        client = self._open(SOCK_DGRAM)
        client.sendto(b'read', (self.target, OTHER_PORT))
        client.sendto(b'ack', client.recvfrom(100)[1])
        return client.recv(100).decode()

    def udp_bursts_in_order(self):
        in_order = []
        for _ in range(10):
            client = self._open(SOCK_DGRAM)
            client.connect((self.target, COLLECT))
            for number in range(150):
                client.send(b'%d' % number)
            time.sleep(0.05)
            client.send(b'?')
            own_port = client.getsockname()[1]
            in_order.append(json.loads(client.recv(9000)) == [[number, own_port] for number in range(150)])
        return all(in_order)

    def udp_discovery(self):
        if self.family == AF_INET6:
            return None
        client = self._open(SOCK_DGRAM, (SOL_SOCKET, socket.SO_BROADCAST, 1))
        answers = []
        for address in ('192.0.2.255', '255.255.255.255', '239.7.7.7'):
            client.sendto(b'who', (address, DISCOVERY))
            answers.append(json.loads(client.recv(1000))['caller'][0])
        return answers


def outcome(behaviour):
    try:
        return behaviour()
    except OSError as error:
        return errno.errorcode.get(error.errno, 'timed out')


names = [name for name in vars(Probe) if not name.startswith('_')]
print(json.dumps({
    f'{name} over IPv{4 if family == AF_INET else 6}': outcome(getattr(Probe(family), name))
    for family in FAMILIES for name in names
}))
