# shellcheck shell=bash disable=SC2154
# The `isolate` action of route-setup.sh, which sources this file: the routes of the network namespace that
# `culvert run` makes. The device is the only way out of it, and nothing needs undoing. See docs/run.md.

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

isolate() {
  local name switch
  problem='this is not a new network namespace'
  [[ $(ip -oneline address show) == '' ]] || return
  # Some containers keep these read-only. Only DNS to the loopback needs them.
  for name in route_localnet accept_local; do { echo 1 >"/proc/sys/net/ipv4/conf/$device/$name"; } 2>/dev/null; done
  switch=/proc/sys/net/ipv6/conf/$device/disable_ipv6
  if [[ -e $switch && $(<"$switch") == 0 ]]; then apply 6 "$(isolation_commands6)" || return; fi
  apply 4 "$(isolation_commands4)"
}

isolate || explain 'The routes could not be set up' "$problem" 'It is `culvert run` that uses this action.'
