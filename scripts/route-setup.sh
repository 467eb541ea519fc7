#!/usr/bin/env bash
# Sends this computer's new TCP and UDP connections into Culvert's TUN device, or stops doing so.
#
#   route-setup.sh up [--device NAME] [--mtu BYTES] [--placeholders CIDR]... [--kill-switch] [--capture MODE] [--last-resort]
#   route-setup.sh repair (the options of up)
#   route-setup.sh down [--device NAME] [--keep-kill-switch]
#   route-setup.sh status [--device NAME]
#   route-setup.sh hold [--kill-switch]    starts a lasting holder of the kill switch; the flag turns the switch on
#   route-setup.sh leave [--kill-switch]   prepares a switch for the end of its holder or tunnel; the flag turns it on
#
# All can be repeated. No existing route or rule is touched: `up` adds policy rules that lead to a table of its own.
# The table's routes vanish with the device, and from then on the rules match nothing. See docs/internals/capture.md.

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
# For capture by connection, as in src/capture/linux/gate: the bit that marks a captured packet, the TOS of the stack's
# packets, and what stands in for a loopback target.
CAPTURED=0x80000000
DEVICE_TOS=0x1c
STAND_IN4=192.0.0.16
STAND_IN6=fd63:756c:7665::2
LAST_RESORT=32800 # the first priority of our rules behind the main and default tables
# DHCP, NetBIOS, DHCPv6, SSDP and mDNS. Strict rp_filter checks a broadcast as if the reply were a new connection.
DISCOVERY_PORTS='67-68 137-138 546-547 1900 5353'
MAX_SERVER_PORTS=256
# By number, as a small container has no /etc/protocols.
TCP=6
UDP=17

device=culvert0
mtu=32000
placeholders=
mode=routes
last_resort=
kill_switch=
keep_kill_switch=
# Where the rules stand, if other rules have pushed them forward. See `survey`.
first_priority=4600
priority_step=10
vpn_marks=
has_old_rules=

source "${BASH_SOURCE[0]%.sh}-firewall.sh"
source "${BASH_SOURCE[0]%.sh}-holder.sh"

fail() {
  echo "$1" >&2
  exit "${2:-1}"
}

usage() {
  fail "${1:+$1 }Usage: route-setup.sh up|repair|down|status|hold|leave [--device NAME] [--mtu BYTES] [--placeholders CIDR]... [--kill-switch] [--capture routes|connections] [--last-resort] [--keep-kill-switch]" 2
}

rule() {
  local last=$((first_priority + 9 * priority_step)) selector="${*:2}"
  echo "rule add protocol $PROTOCOL priority $((first_priority + ($1 - 4600) / 10 * priority_step)) ${selector/goto $LAST/goto $last}"
}

# Looks for other tools' rules that take all traffic, as wg-quick's do. Ours must come before them, and must let a VPN's
# own packets pass, which are those with the mark that its rule leaves out.
survey() {
  local line priority rules catch_all='^([0-9]+):.(from all|not from all fwmark (0x[0-9a-f]+(/0x[0-9a-f]+)?)) lookup '
  local lowest=$((LAST + 1)) local_lookup=0
  rules=$(ip -4 rule show 2>/dev/null && ip -6 rule show 2>/dev/null)
  [[ $rules == *" proto $PROTOCOL"* ]] && has_old_rules=yes
  while read -r line; do
    [[ $line =~ $catch_all && "$line " != *" proto $PROTOCOL "* ]] || continue
    priority=${BASH_REMATCH[1]}
    if [[ "$line " == *' lookup local '* ]]; then
      ((priority > local_lookup)) && local_lookup=$priority
      continue
    fi
    ((priority < lowest)) && lowest=$priority
    [[ -n ${BASH_REMATCH[3]} && -z ${BASH_REMATCH[4]} && "$vpn_marks " != *" ${BASH_REMATCH[3]} "* ]] &&
      vpn_marks="$vpn_marks ${BASH_REMATCH[3]}"
  done <<<"$rules"
  for line in $vpn_marks; do echo "vpn $line"; done
  ((lowest > LAST)) && return
  # Ahead of the local table, they would capture loopback.
  if ((lowest - 10 > local_lookup)); then
    first_priority=$((lowest - 10)) priority_step=1
  else
    echo "outranked $lowest"
  fi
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
  local address unbound local_ranges range mark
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

  # Culvert's own sockets, and a VPN that may be carrying them, never enter the tunnel.
  for mark in $MARK $vpn_marks; do rule 4600 fwmark "$mark" goto $LAST; done
  # Placeholders mean nothing anywhere else, whoever sends to them.
  for range in $placeholders; do
    [[ $1 == 4 && $range == *.* || $1 == 6 && $range == *:* ]] && rule 4610 to "$range" lookup $TABLE
  done
  # A captured connection has the device's address as its source. This keeps it in, and satisfies rp_filter.
  rule 4620 from $address iif lo lookup $TABLE
  "rules_by_$mode" "$1"
}

rules_by_routes() {
  local range port transport
  # Any other source marks a connection that came in, or was open before. IPv6 cannot match "no source" directly.
  if [[ $1 == 6 ]]; then
    for range in ::/1 8000::/1; do rule 4630 from $range goto $LAST; done
  fi
  # DNS, ahead of the exemptions: a resolver may have a link-local address.
  for transport in $TCP $UDP; do rule 4640 "$unbound" ipproto $transport dport 53 lookup $TABLE; done
  # Link-local, multicast and broadcast traffic, and the replies of UDP servers.
  for range in $local_ranges; do rule 4650 to "$range" goto $LAST; done
  for port in $server_ports; do rule 4660 iif lo ipproto $UDP sport "$port" goto $LAST; done
  # Every other new connection.
  for transport in $TCP $UDP; do rule 4670 "$unbound" ipproto $transport lookup $TABLE; done
}

# The tables in src/capture/linux/gate mark what is to be captured.
rules_by_connections() {
  local stand_in=STAND_IN$1 range transport mark resort="rule add protocol $PROTOCOL priority"
  rule 4630 iif "$device" goto $LAST
  rule 4640 fwmark $CAPTURED/$CAPTURED lookup $TABLE
  rule 4650 to "${!stand_in}" lookup $TABLE
  # What route_localnet is to IPv4: NAT gives the replies to a captured loopback flow this address.
  [[ $1 == 4 ]] || echo "route replace local ::1 dev $device table local metric 4096"
  # A check of the reverse path asks, as root, how a packet with the same TOS would go back.
  rule 4660 tos $DEVICE_TOS iif lo uidrange 0-0 lookup $TABLE

  # Without any route, `connect` would fail before a rule could send it to a proxy.
  echo "$resort $((LAST_RESORT + 20)) nop"
  for mark in $MARK $vpn_marks; do echo "$resort $LAST_RESORT fwmark $mark goto $((LAST_RESORT + 20))"; done
  for range in $local_ranges; do echo "$resort $LAST_RESORT to $range goto $((LAST_RESORT + 20))"; done
  [[ -n $last_resort ]] || return 0
  for transport in $TCP $UDP; do echo "$resort $((LAST_RESORT + 10)) $unbound ipproto $transport lookup $TABLE"; done
}

# The stack's packets are for real addresses: they must pass rp_filter and IPsec's policies. A container may refuse these.
tune_device() {
  local setting
  for setting in ipv4/rp_filter=2 ipv4/route_localnet=1 ipv4/disable_xfrm=1 ipv{4,6}/disable_policy=1; do
    local name=${setting#*/}
    { echo "${setting#*=}" >"/proc/sys/net/${setting%/*}/conf/$device/${name%=*}"; } 2>/dev/null
  done
  return 0
}

own_rules() {
  local line
  while read -r line; do
    [[ "$line " == *" proto $PROTOCOL "* ]] && echo "$line"
  done <<<"$(ip "-$1" rule show 2>/dev/null)"
  return 0
}

# Prints the commands that remove our rules of IP version $1, in the reverse of the order that added them. Those with a
# priority from $2 to $3 are spared, and the last resort with them.
removal_commands() {
  local line priority command commands='' last=''
  while read -r line; do
    priority=${line%%:*}
    [[ -z $line ]] || ((priority >= ${2:-1} && priority <= ${3:-0} || $# > 1 && priority >= LAST_RESORT)) && continue
    command="rule delete protocol $PROTOCOL priority $priority"$'\n'
    if [[ $line == *' nop '* ]]; then last=$last$command; else commands=$command$commands; fi
  done <<<"$(own_rules "$1")"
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

all_server_ports() {
  local port
  [[ $mode == routes ]] || return 0
  echo "$DISCOVERY_PORTS"
  for port in $(udp_server_ports); do
    [[ " $DISCOVERY_PORTS " == *" $port "* ]] || echo "$port"
  done
}

# Sets `versions`. IPv6 comes first: its settings must be made before the device comes up.
choose_versions() {
  versions=4
  uses_ipv6 || return 0
  versions='6 4'
  enable_ipv6
}

reinstall() {
  apply "$1" "$([[ -z $has_old_rules ]] || removal_commands "$1" && capture_commands "$1")"
}

capture() {
  local versions version server_ports
  server_ports=$(all_server_ports)
  choose_versions || return
  [[ $mode == routes ]] || tune_device
  for version in $versions; do reinstall "$version" || return; done
  # The guard comes after the rules and goes before them, since `status` can see only those without root.
  if [[ $mode == connections ]]; then raise_guard; elif [[ -n $has_old_rules ]]; then lower_guard; fi
}

# Whether IP version $1 has its route, its address, and as many rules as it should at each priority.
is_intact() {
  local server_ports=$DISCOVERY_PORTS address=ADDRESS$1 line priority
  local -A missing=()
  [[ $(ip "-$1" route show table $TABLE 2>/dev/null) == "default dev $device "* ]] || return
  [[ $(ip "-$1" -o address show dev "$device" 2>/dev/null) == *" ${!address}/"* ]] || return
  while read -r line _ _ _ _ priority _; do
    [[ $line == rule ]] && missing[$priority]=$((${missing[$priority]:-0} + 1))
  done <<<"$(capture_commands "$1")"
  while read -r line; do
    [[ -z $line ]] && continue
    [[ $line =~ \ sport\ ([0-9-]+) && " $DISCOVERY_PORTS " != *" ${BASH_REMATCH[1]} "* ]] && continue
    priority=${line%%:*}
    missing[$priority]=$((${missing[$priority]:-0} - 1))
  done <<<"$(own_rules "$1")"
  [[ ${missing[*]} != *[1-9]* ]]
}

# The last resort comes and goes with the profile's proxies. That is no damage.
update_last_resort() {
  local priority=$((LAST_RESORT + 10)) commands
  [[ $mode == connections ]] || return
  commands=$(capture_commands "$1" | grep " priority $priority ") || commands=$(removal_commands "$1" | grep " $priority$")
  ip "-$1" -force -batch - <<<"$commands" &>/dev/null
}

# Puts back what is missing or out of place, and prints the name of each such part.
repair() {
  local versions version server_ports
  if [[ -n $kill_switch ]] && ! has_kill_switch_rules "$FIREWALL"; then
    # A new bridge or VPN is no damage.
    if has_kill_switch_rules "$FIREWALL" '"(within|the VPN) '; then echo 'updated kill switch'; else echo 'repaired kill switch'; fi
    raise_plain_table || return
  fi
  [[ -z $kill_switch ]] || keep_held
  if [[ $mode == connections ]] && ! guard_is_intact; then
    guard_is_intact '"the VPN ' || echo 'repaired guard'
    raise_guard || return
  fi
  choose_versions || return
  for version in $versions; do
    is_intact "$version" || { update_last_resort "$version" && is_intact "$version"; } && continue
    echo "repaired IPv$version routing"
    server_ports=$(all_server_ports)
    # Adding before removing leaves no gap. The rules that still stand are refused as duplicates.
    ip "-$version" -force -batch - <<<"$(capture_commands "$version")" &>/dev/null
    apply "$version" "$(removal_commands "$version" "$first_priority" $((first_priority + 9 * priority_step)))"
    has_old_rules=yes
    is_intact "$version" || reinstall "$version" || return
  done
}

status() {
  local link
  if kill_switch_is_on; then
    echo 'kill switch'
  elif has_kill_switch; then
    echo routes
  fi
  [[ -n $(own_rules 4 && own_rules 6) ]] && echo routes
  # Only a persistent device can exist without a process that holds it.
  link=$(ip -details link show dev "$device" 2>/dev/null) || return 0
  [[ $link == *'persist on'* && $link != *LOWER_UP* ]] || echo 'device in use'
}

release() {
  local status=0
  lower_guard
  apply 4 "$(removal_commands 4)" || status=1
  apply 6 "$(removal_commands 6)" || status=1
  # Taking the device down removes its routes. If it vanishes meanwhile, so much the better.
  if device_exists && ! apply 4 "link set dev $device down"$'\n'"address flush dev $device"; then
    device_exists && status=1
  fi
  return $status
}

# The switch with or without a tunnel. One that is running keeps the rules that it needs.
stand_alone() {
  local holder
  has_kill_switch && kill_switch=on
  has_table 'inet culvert-capture' && mode=connections
  survey >/dev/null
  [[ -z $kill_switch ]] || has_kill_switch_rules "$FIREWALL" || raise_plain_table || return
  [[ $action == hold ]] || return 0
  start_holder $LASTING_HOLDER && { [[ -z $kill_switch ]] || hold_rules; } ||
    echo 'A flush of the firewall can remove the kill switch here. That takes Linux 5.12 and `nft --interactive`.' >&2
}

explain() {
  case $2 in
    *'not permitted'*) fail "$1: changing routes takes CAP_NET_ADMIN. Run it as root, with sudo." ;;
    *) fail "$1 (${2%.}). $3" ;;
  esac
}

action=${1:-}
[[ $action =~ ^(up|repair|down|status|hold|leave|isolate)$ ]] || usage
shift
cidr='^([0-9]{1,3}(\.[0-9]{1,3}){3}|[0-9a-fA-F]*:[0-9a-fA-F:]+)/[1-9][0-9]{0,2}$'
while (($# > 0)); do
  value=${2:-}
  case $1 in
    --kill-switch) kill_switch=on && shift && continue ;;
    --last-resort) last_resort=on && shift && continue ;;
    --keep-kill-switch) keep_kill_switch=on && shift && continue ;;
    --device) [[ $value =~ ^[a-zA-Z][a-zA-Z0-9_-]{0,14}$ ]] && device=$value ;;
    --mtu) [[ $value =~ ^[1-9][0-9]{3,4}$ ]] && ((value >= 1280 && value <= 65535)) && mtu=$value ;;
    --capture) [[ $value =~ ^(routes|connections)$ ]] && mode=$value ;;
    --placeholders) [[ $value =~ $cidr ]] && placeholders="$placeholders $value" ;;
    *) usage ;;
  esac || usage "The value of $1 is not valid."
  shift 2
done
placeholders=${placeholders:-0.0.0.0/8 198.18.0.0/16 2001:2::/48}

[[ $OSTYPE == linux* ]] || fail "Routes cannot be set up on $OSTYPE. Culvert needs Linux or macOS."
[[ -x $(command -v ip) ]] || fail "The \`ip\` command is missing. Install iproute2."
# The device gets reconfigured, which must never happen to a real interface.
if [[ $device != culvert0 ]] && device_exists && [[ $(ip -details link show dev "$device" 2>&1) != *' tun '* ]]; then
  fail "$device is not a TUN device. Name the device that Culvert made."
fi

problem=
[[ $action == isolate ]] && { source "${BASH_SOURCE[0]%.sh}-isolate.sh"; exit; }
if [[ $action == status ]]; then
  status
  exit 0
fi
[[ -z $kill_switch ]] || has_nft || fail "The kill switch needs the \`nft\` command. Install nftables."

# A killed tunnel's script may still be at work. The wait is limited, because any user can take this lock.
exec 9</proc/self/ns/net
flock -w 3 9 2>/dev/null

if [[ $action == down ]]; then
  release || explain 'The routes could not be removed' "$problem" "Look for \"proto $PROTOCOL\" in \`ip rule\`."
  [[ -n $keep_kill_switch ]] || lower_kill_switch ||
    explain 'The kill switch could not be removed' "$problem" 'Install nftables, then run `culvert down`.'
  exit
fi

if [[ $action == hold || $action == leave ]]; then
  stand_alone || explain 'The kill switch could not be set up' "$problem" 'It needs a kernel with nftables and connection tracking.'
  exit
fi

device_exists || fail "There is no device $device. Start Culvert, which makes it."
survey
if [[ $action == repair ]]; then
  repair || explain 'The routes could not be repaired' "$problem" 'Start Culvert again.'
  exit
fi

# A switch that a killed tunnel left is taken over, so that a restart never opens the network.
if has_kill_switch; then
  keep_kill_switch=on kill_switch=on
  echo 'inherited kill switch'
fi
if [[ -n $kill_switch ]] && ! raise_kill_switch; then
  cause=$problem
  [[ -n $keep_kill_switch ]] || lower_kill_switch
  explain 'The kill switch could not be set up' "$cause" 'It needs a kernel with nftables and connection tracking.'
elif ! capture; then
  cause=$problem
  release
  [[ -n $keep_kill_switch ]] || lower_kill_switch
  explain 'The routes could not be set up' "$cause" 'Culvert needs iproute2, and Linux 5.3 or later with policy routing.'
fi
