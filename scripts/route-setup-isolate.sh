# shellcheck shell=bash disable=SC2154
# The `isolate` action of route-setup.sh, which sources this file: the routes of the network namespace that
# `culvert run` makes. The device is the only way out of it, and nothing needs undoing. See docs/reference/run.md.
# With SHARE_LOOPBACK set, it also leads the computer's loopback in, or prints why it cannot.

isolation_commands4() {
  local transport
  echo 'link set dev lo up'
  echo "address add $ADDRESS4/32 dev $device"
  echo "link set dev $device mtu $mtu txqueuelen 4096 multicast off up"
  echo "route add default dev $device"
  # DNS to the loopback enters the tunnel: the C library asks there when resolv.conf is missing or has been replaced.
  echo "route add default dev $device src $ADDRESS4 table $TABLE"
  for transport in $TCP $UDP; do echo "rule add priority 1 to 127.0.0.0/8 ipproto $transport dport 53 lookup $TABLE"; done
  echo 'rule add priority 2 lookup local'
  echo 'rule delete priority 0'
}

isolation_commands6() {
  echo "link set dev $device addrgenmode none"
  echo "address add $ADDRESS6/128 dev $device nodad noprefixroute"
  echo "link set dev $device up"
  echo "route add default dev $device"
}

# Moves a loopback packet that no socket here would take into the device. No port is held for that, so the command can
# listen on any. `diverted` keeps a connection on its way if the command later listens on its port.
loopback_table() {
  local family=$1 address_type=$2 loopback=$3 gateway=$4
  local ends="$family saddr . tcp sport . $family daddr . tcp dport"
  local reversed="$family daddr . tcp dport . $family saddr . tcp sport"
  local has_socket='socket transparent 0' divert="dup to $gateway device $device drop"
  echo "table $family culvert {
    set diverted {
      type $address_type . inet_service . $address_type . inet_service; flags dynamic, timeout; timeout 1d; size 65535
    }
    chain prerouting {
      type filter hook prerouting priority 0
      iif lo $family daddr $loopback meta mark != $MARK meta l4proto { $TCP, $UDP } th dport != 53 goto loopback
    }
    chain loopback {
      tcp flags & (syn | ack) == syn $has_socket delete @diverted { $ends } delete @diverted { $reversed } accept
      $ends @diverted goto outside
      $has_socket accept
      goto outside
    }
    chain outside {
      tcp flags & (syn | ack) == syn update @diverted { $ends }
      $divert
    }
  }"
}

# IPv6 has no route_localnet: it takes ::1 from the loopback device alone.
loopback_replies6() {
  echo "table netdev culvert {
    chain replies {
      type filter hook ingress device $device priority 0
      ip6 daddr ::1 meta mark set $MARK fwd ip6 to ::1 device lo
    }
  }"
}

load_tables() {
  local output
  output=$(nft -f - 2>&1 <<<"$1") && return
  output=${output%%$'\n'*}
  echo "the kernel's nftables refused the rules: ${output##*Error: }"
  return 1
}

share_loopback() {
  local tables
  has_nft || { echo 'nftables is not installed' && return; }
  [[ $(<"/proc/sys/net/ipv4/conf/$device/route_localnet") == 1 ]] || { echo '/proc/sys is read-only' && return; }
  tables=$(loopback_table ip ipv4_addr 127.0.0.0/8 "$STAND_IN4")
  [[ -z $has_ipv6 ]] || tables+=$'\n'$(loopback_table ip6 ipv6_addr ::1 "$STAND_IN6" && loopback_replies6)
  load_tables "$tables" || true
}

isolate() {
  local name switch has_ipv6=
  problem='this is not a new network namespace'
  [[ $(ip -oneline address show) == '' ]] || return
  # Some containers keep these read-only. Only the loopback's way into the device needs them, and ping.
  for name in route_localnet accept_local; do { echo 1 >"/proc/sys/net/ipv4/conf/$device/$name"; } 2>/dev/null; done
  { echo "${GROUPS[0]} ${GROUPS[0]}" >/proc/sys/net/ipv4/ping_group_range; } 2>/dev/null
  switch=/proc/sys/net/ipv6/conf/$device/disable_ipv6
  [[ -e $switch && $(<"$switch") == 0 ]] && has_ipv6=yes
  [[ -z $has_ipv6 ]] || apply 6 "$(isolation_commands6)" || return
  apply 4 "$(isolation_commands4)" || return
  [[ -z ${SHARE_LOOPBACK:-} ]] || share_loopback
}

isolate || explain 'The routes could not be set up' "$problem" 'It is `culvert run` that uses this action.'
