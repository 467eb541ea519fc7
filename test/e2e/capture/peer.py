"""The far end of behaviours.py. It tells each caller how its packets looked on arrival."""
import hashlib, json, socket, struct, threading

MIRROR, RESET, CALL_BACK, URGENT, OTHER_PORT, COLLECT, DISCOVERY = range(7000, 7007)
GROUP = '239.7.7.7'
TCP_SAVE_SYN, TCP_SAVED_SYN, IP_RECVTTL = 27, 28, 12


def in_background(work, *args):
    threading.Thread(target=work, args=args, daemon=True).start()


def plain(address):
    return [address[0].removeprefix('::ffff:'), address[1]]


def describe_syn(syn):
    is_ipv4 = syn[0] >> 4 == 4
    tcp = syn[(syn[0] & 15) * 4 if is_ipv4 else 40:]
    options, rest = [], tcp[20:]
    while rest:
        size = 1 if rest[0] < 2 else rest[1]
        is_constant = rest[0] in (2, 3)
        options.append(rest[:size if is_constant else 1].hex())
        rest = rest[size:]
    traffic_class = syn[1] if is_ipv4 else (syn[0] << 4 | syn[1] >> 4) & 255
    return dict(hops=syn[8 if is_ipv4 else 7], tos=traffic_class, window=tcp[14:16].hex(), options=options)


def mirror(connection, caller):
    syn = describe_syn(connection.getsockopt(socket.IPPROTO_TCP, TCP_SAVED_SYN, 512))
    body = connection.makefile('rb').read()
    connection.sendall(json.dumps(dict(caller=plain(caller), syn=syn, digest=hashlib.sha1(body).hexdigest())).encode())


def reset(connection, _):
    connection.recv(1)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack('ii', 1, 0))


def call_back(connection, _):
    with socket.create_connection(tuple(json.loads(connection.recv(200))), 3) as back:
        back.sendall(b'called back')


def urgent(connection, _):
    connection.sendall(b'ab')
    connection.send(b'!', socket.MSG_OOB)
    connection.recv(1)


def serve_tcp(port, handle):
    listener = socket.create_server(('::', port), family=socket.AF_INET6, dualstack_ipv6=True)
    listener.setsockopt(socket.IPPROTO_TCP, TCP_SAVE_SYN, 1)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_FASTOPEN, 8)

    def handle_and_close(connection, caller):
        with connection:
            handle(connection, caller)

    def accept():
        while True:
            in_background(handle_and_close, *listener.accept())

    in_background(accept)


def serve_udp(address, port, handle):
    is_ipv6 = ':' in address
    server = socket.socket(socket.AF_INET6 if is_ipv6 else socket.AF_INET, socket.SOCK_DGRAM)
    server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
    for option in (socket.IPV6_RECVHOPLIMIT, socket.IPV6_RECVTCLASS) if is_ipv6 else (IP_RECVTTL, socket.IP_RECVTOS):
        server.setsockopt(socket.IPPROTO_IPV6 if is_ipv6 else socket.IPPROTO_IP, option, 1)
    server.bind((address, port))

    def receive():
        while True:
            data, details, _, caller = server.recvmsg(65536, 200)
            handle(server, data, caller, [value[0] for _, _, value in details])

    in_background(receive)
    return server


def mirror_datagram(server, data, caller, details):
    server.sendto(json.dumps(dict(caller=plain(caller), size=len(data), hops_and_tos=details)).encode(), caller)


def answer_from_other_port(server, _, caller, __):
    """As TFTP does."""
    with socket.socket(server.family, socket.SOCK_DGRAM) as other:
        other.bind((server.getsockname()[0], 0))
        other.settimeout(3)
        other.sendto(b'block', caller)
        other.sendto(b'saw ' + other.recv(100), caller)


collected = []


def collect(server, data, caller, _):
    if data != b'?':
        return collected.append([int(data), caller[1]])
    server.sendto(json.dumps(collected).encode(), caller)
    collected.clear()


for port, handle in {MIRROR: mirror, RESET: reset, CALL_BACK: call_back, URGENT: urgent}.items():
    serve_tcp(port, handle)
for address in ('203.0.113.10', '2001:db8:2::10'):
    for port, handle in {MIRROR: mirror_datagram, OTHER_PORT: answer_from_other_port, COLLECT: collect}.items():
        serve_udp(address, port, handle)
membership = socket.inet_aton(GROUP) + socket.inet_aton('192.0.2.2')
serve_udp('0.0.0.0', DISCOVERY, mirror_datagram).setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
print('ready', flush=True)
threading.Event().wait()
