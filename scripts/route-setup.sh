#!/usr/bin/env bash
# Sends this computer's new TCP and UDP connections into Culvert's TUN device, or stops doing so.
#
#   route-setup.sh up [--device NAME] [--mtu BYTES] [--placeholders CIDR]...
#   route-setup.sh down [--device NAME]
#
# Both can be repeated. No existing route or rule is touched: `up` adds policy rules that lead to a table of its own.
# The table's routes vanish with the device, and from then on the rules match nothing. See docs/routing.md.

set -u
PATH=$PATH:/usr/sbin:/sbin
# Stopping halfway would be worse than finishing.
trap '' INT HUP PIPE

if [[ $OSTYPE == darwin* ]]; then
  source "$(dirname "${BASH_SOURCE[0]}")/route-setup-darwin.sh"
  exit
fi

TABLE=25462
MARK=0x6376  # carried by Culvert's own sockets
PROTOCOL=118 # labels our rules, so that `down` removes no one else's
LAST=4690    # the priority of our last rule: a jump to it means "route as usual"
# The dummy address of RFC 7600: no network uses it.
ADDRESS4=192.0.0.8
# From a unique local source, getaddrinfo puts IPv4 first (RFC 6724, rule 5), as a host without an IPv6 route needs.
ADDRESS6=fd63:756c:7665::1
# DHCP, NetBIOS, DHCPv6, SSDP and mDNS. Strict rp_filter checks a broadcast as if the reply were a new connection.
DISCOVERY_PORTS='67-68 137-138 546-547 1900 5353'
MAX_SERVER_PORTS=256

device=culvert0
mtu=32000
placeholders=

fail() {
  echo "$1" >&2
  exit "${2:-1}"
}

usage() {
  fail "${1:+$1 }Usage: route-setup.sh up|down [--device NAME] [--mtu BYTES] [--placeholders CIDR]..." 2
}

rule() {
  echo "rule add protocol $PROTOCOL priority $*"
}

# Prints the ports of the UDP servers now listening on the wildcard address. Their replies have no source address yet
# when they are routed, so they look like new connections. Ephemeral ports are left out: other programs will get them.
udp_server_ports() {
  local first last bound peer port seen=' ' count=0
  read -r first last <<<"$(</proc/sys/net/ipv4/ip_local_port_range)"
  while read -r _ bound peer _; do
    [[ $bound =~ ^0+:([0-9A-F]{4})$ && $peer == *:0000 ]] || continue
    port=$((16#${BASH_REMATCH[1]}))
    # A rule cannot name port 65535.
    ((port >= first && port <= last || port == 65535)) && continue
    [[ $seen == *" $port "* ]] && continue
    ((count++ < MAX_SERVER_PORTS)) || break
    seen="$seen$port "
  done <<<"$(cat /proc/net/udp /proc/net/udp6 2>/dev/null)"
  echo "$seen"
}

# Prints the commands for IP version $1. The kernel tries rules by rising priority. Each exemption is added before the
# rules that it guards, so the list is safe wherever it is cut short.
capture_commands() {
  local address unbound local_ranges range port transport
  if [[ $1 == 4 ]]; then
    address=$ADDRESS4 unbound='from 0.0.0.0/32 iif lo' local_ranges='169.254.0.0/16 224.0.0.0/4 255.255.255.255/32'
    echo "address replace $address/32 dev $device"
  else
    address=$ADDRESS6 unbound='iif lo' local_ranges='fe80::/10 ff00::/8'
    # Without a link-local address, the kernel solicits no routers.
    echo "link set dev $device addrgenmode none"
    echo "address replace $address/128 dev $device nodad noprefixroute"
  fi
  echo "link set dev $device mtu $mtu txqueuelen 4096 multicast off up"
  echo "route replace default dev $device table $TABLE"
  rule $LAST nop

  # Culvert's own sockets never enter the tunnel.
  rule 4600 fwmark $MARK goto $LAST
  # Placeholders mean nothing anywhere else, whoever sends to them.
  for range in $placeholders; do
    [[ $1 == 4 && $range == *.* || $1 == 6 && $range == *:* ]] && rule 4610 to "$range" lookup $TABLE
  done
  # A captured connection has the device's address as its source. This keeps it in, and satisfies rp_filter.
  rule 4620 from $address iif lo lookup $TABLE
  # Any other source marks a connection that came in, or was open before. IPv6 cannot match "no source" directly.
  if [[ $1 == 6 ]]; then
    for range in ::/1 8000::/1; do rule 4630 from $range goto $LAST; done
  fi
  # DNS, ahead of the exemptions: a resolver may have a link-local address.
  for transport in tcp udp; do rule 4640 "$unbound" ipproto $transport dport 53 lookup $TABLE; done
  # Link-local, multicast and broadcast traffic, and the replies of UDP servers.
  for range in $local_ranges; do rule 4650 to "$range" goto $LAST; done
  for port in $server_ports; do rule 4660 iif lo ipproto udp sport "$port" goto $LAST; done
  # Every other new connection.
  for transport in tcp udp; do rule 4670 "$unbound" ipproto $transport lookup $TABLE; done
}

# Prints the commands that remove our rules of IP version $1, in the reverse of the order that added them.
removal_commands() {
  local line commands='' last=''
  while read -r line; do
    [[ "$line " == *" proto $PROTOCOL "* ]] || continue
    line="rule delete protocol $PROTOCOL priority ${line%%:*}"$'\n'
    if [[ $line == *" $LAST"$'\n' ]]; then last=$last$line; else commands=$line$commands; fi
  done <<<"$(ip "-$1" rule show 2>/dev/null)"
  printf %s "$commands$last"
}

# Runs the commands $2 in one `ip` process of IP version $1. On failure, `problem` holds its first complaint.
apply() {
  local output
  [[ -z $2 ]] && return
  output=$(ip "-$1" -batch - 2>&1 <<<"$2") && return
  problem=${output%%$'\n'*}
  return 1
}

device_exists() {
  [[ -d /proc/sys/net/ipv4/conf/$device ]]
}

# Whether IPv6 has to be captured: it is on for the device, or for some real interface.
uses_ipv6() {
  local switch=/proc/sys/net/ipv6/conf/$device/disable_ipv6
  [[ -e $switch ]] && { [[ $(<"$switch") == 0 ]] || grep -qv ' lo$' /proc/net/if_inet6; }
}

enable_ipv6() {
  local switch=/proc/sys/net/ipv6/conf/$device/disable_ipv6
  problem="IPv6 is off for $device and cannot be turned on"
  [[ $(<"$switch") == 0 ]] || { echo 0 >"$switch"; } 2>/dev/null
}

capture() {
  local port versions=4 version server_ports=$DISCOVERY_PORTS
  for port in $(udp_server_ports); do
    [[ " $DISCOVERY_PORTS " == *" $port "* ]] || server_ports="$server_ports $port"
  done
  if uses_ipv6; then
    # IPv6 first: its settings must be made before the device comes up.
    versions='6 4'
    enable_ipv6 || return
  fi
  for version in $versions; do
    apply "$version" "$(removal_commands "$version" && capture_commands "$version")" || return
  done
}

release() {
  local status=0
  apply 4 "$(removal_commands 4)" || status=1
  apply 6 "$(removal_commands 6)" || status=1
  # Taking the device down removes its routes. If it vanishes meanwhile, so much the better.
  if device_exists && ! apply 4 "link set dev $device down"$'\n'"address flush dev $device"; then
    device_exists && status=1
  fi
  return $status
}

explain() {
  case $2 in
    *'not permitted'*) fail "$1: changing routes takes CAP_NET_ADMIN. Run it as root, with sudo." ;;
    *) fail "$1 (${2%.}). $3" ;;
  esac
}

action=${1:-}
[[ $action == isolate || $action == up || $action == down ]] || usage
shift
cidr='^([0-9]{1,3}(\.[0-9]{1,3}){3}|[0-9a-fA-F]*:[0-9a-fA-F:]+)/[1-9][0-9]{0,2}$'
while (($# > 0)); do
  value=${2:-}
  case $1 in
    --device) [[ $value =~ ^[a-zA-Z][a-zA-Z0-9_-]{0,14}$ ]] && device=$value ;;
    --mtu) [[ $value =~ ^[1-9][0-9]{3,4}$ ]] && ((value >= 1280 && value <= 65535)) && mtu=$value ;;
    --placeholders) [[ $value =~ $cidr ]] && placeholders="$placeholders $value" ;;
    *) usage ;;
  esac || usage "The value of $1 is not valid."
  shift 2
done
placeholders=${placeholders:-0.0.0.0/8 2001:2::/48}

[[ $OSTYPE == linux* ]] || fail "Routes cannot be set up on $OSTYPE. Culvert needs Linux or macOS."
[[ -x $(command -v ip) ]] || fail "The \`ip\` command is missing. Install iproute2."
# Both actions reconfigure the device, which must never happen to a real interface.
if [[ $device != culvert0 ]] && device_exists && [[ $(ip -details link show dev "$device" 2>&1) != *' tun '* ]]; then
  fail "$device is not a TUN device. Name the device that Culvert made."
fi

problem=
[[ $action == isolate ]] && { source "${BASH_SOURCE[0]%.sh}-isolate.sh"; exit; }
if [[ $action == down ]]; then
  release || explain 'The routes could not be removed' "$problem" "Look for \"proto $PROTOCOL\" in \`ip rule\`."
elif ! device_exists; then
  fail "There is no device $device. Start Culvert, which makes it."
elif ! capture; then
  cause=$problem
  release
  explain 'The routes could not be set up' "$cause" 'Culvert needs iproute2, and Linux 5.3 or later with policy routing.'
fi
