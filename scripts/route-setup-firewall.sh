# shellcheck shell=bash
# The nftables tables that outlive the tunnel, sourced by route-setup.sh on Linux: the kill switch, and the guard.

FIREWALL='inet culvert'
# Listing nftables takes root, but anyone can see that the switch drops a datagram to this address.
PROBE=127.99.118.119
PROBE_PORT=9
# The idle routing rule by which the first release showed its switch.
OLD_SIGN='priority 4699 protocol 119 nop'
INBOUND=118 # the conntrack label of a TCP connection whose SYN came from outside
MAX_LISTENERS=4096
GUARD='inet culvert-guard'
# As in src/capture/linux/gate/tags.ts.
DIRECT_LABEL=119
CAPTURED_LABEL=120
VOUCHED=0x10000000

has_nft() {
  [[ -x $(command -v nft) ]]
}

has_old_sign() {
  [[ $(ip -4 rule show priority 4699 2>/dev/null) == *' proto 119'* ]]
}

has_table() {
  nft list table "$1" &>/dev/null
}

# The second datagram tells the switch from a firewall that drops all of loopback.
probe_is_dropped() {
  { ! echo >/dev/udp/$PROBE/$PROBE_PORT && echo >/dev/udp/$PROBE/$((PROBE_PORT + 1)); } 2>/dev/null
}

# Whether the switch refuses traffic now.
kill_switch_is_on() {
  probe_is_dropped || [[ $(nft list chain "$FIREWALL" output 2>&1) == *'"the rest"'* && $(nft list table "$FIREWALL") != *dormant* ]]
}

# Whether any part of it is left.
has_kill_switch() {
  probe_is_dropped || has_table "$FIREWALL" || has_table "$HELD" || has_old_sign
}

tcp_listener_ports() {
  local bound
  grep -hE '^ *[0-9]+: [^ ]+ [^ ]+ 0A ' /proc/net/tcp /proc/net/tcp6 2>/dev/null | head -n $MAX_LISTENERS |
    while read -r _ bound _; do printf '%d, ' "0x${bound#*:}"; done
}

bridges() {
  local name
  ip -o link show type bridge 2>/dev/null | while IFS=': ' read -r _ name _; do
    [[ $name =~ ^[a-zA-Z0-9_.-]+$ ]] && echo "$name"
  done
}

# Prints the switch's rules for capture by connection. A direct TCP connection may outlive the tunnel. All else that is
# direct needs a living one, which judges the port's next user.
judged_rules() {
  [[ $mode == connections ]] || return 0
  cat <<END
    meta mark & $CAPTURED != 0 accept comment "captured"
    meta mark & $VOUCHED != 0 accept comment "direct by the rules"
    ct label $DIRECT_LABEL tcp flags & (syn | ack) != syn accept comment "direct TCP by the rules"
END
}

# Prints the switch's chains. $1 lists the TCP ports that have a listener. Each rule's comment says what it is for.
# Tables are compared by these comments, so an upgrade replaces a held rule only if its comment has changed too.
kill_switch_chains() {
  local mark bridge
  cat <<END
  chain input {
    type filter hook input priority 200
    iifname != { "lo", "$device" } tcp flags & (syn | ack) == syn ct label set $INBOUND comment "note inbound TCP"
  }
  chain output {
    type filter hook output priority 200
    ip daddr $PROBE udp dport $PROBE_PORT drop comment "shows the switch to those who are not root"
    meta mark $MARK accept comment "Culvert's own sockets"
    oifname { "lo", "$device" } accept comment "loopback and the tunnel"
$(for mark in $vpn_marks; do echo "    meta mark $mark accept comment \"the VPN with mark $mark\""; done)
$(judged_rules)
    ct status dnat fib daddr type local accept comment "redirected to this computer"
    ct direction reply ct label $INBOUND accept comment "inbound TCP"
    tcp sport { ${1}0 } tcp flags & (syn | ack) != syn accept comment "inbound TCP from before the switch"
    meta l4proto != tcp ct direction reply accept comment "other replies"
    meta nfproto ipv4 udp sport 67-68 udp dport 67-68 accept comment "DHCP"
    meta nfproto ipv6 udp sport 546-547 udp dport 546-547 accept comment "DHCPv6"
    icmpv6 type 133-136 ip6 hoplimit 255 accept comment "neighbour discovery"
    icmpv6 type { 131, 132, 143 } ip6 hoplimit 1 accept comment "multicast reports, for neighbour discovery"
    meta l4proto tcp reject with tcp reset comment "other TCP"
    reject with icmpx type admin-prohibited comment "the rest"
  }
  chain forward {
    type filter hook forward priority 200
    iifname "$device" accept comment "from the tunnel"
    oifname "$device" accept comment "into the tunnel"
$(judged_rules)
    ct status dnat accept comment "published ports"
$(for bridge in $(bridges); do echo "    iifname \"$bridge\" oifname \"$bridge\" accept comment \"within $bridge\""; done)
    reject with icmpx type admin-prohibited comment "other forwarded traffic"
  }
END
}

# Prints the guard. Culvert's own tables mark every packet of a captured flow. Once they have vanished with it, such a
# packet would go straight to its target.
guard_table() {
  local mark hook
  cat <<END
table $GUARD {
  chain unmarked {
$(for mark in $vpn_marks; do echo "    meta mark $mark accept comment \"the VPN with mark $mark\""; done)
    meta mark $MARK accept comment "Culvert's own sockets"
    iifname "$device" accept comment "from the tunnel"
    fib daddr type local accept comment "the refusals below"
    meta l4proto tcp reject with tcp reset comment "captured TCP"
    reject comment "the rest"
  }
$(for hook in output forward; do echo "  chain $hook {
    type filter hook $hook priority 195
    ct label $CAPTURED_LABEL meta mark & $CAPTURED == 0 goto unmarked comment \"$hook\"
  }"; done)
}
END
}

guard_is_intact() {
  [[ $(firewall_outline "$(nft list table "$GUARD" 2>&1)" "${1:-}") == "$(firewall_outline "$(guard_table)" "${1:-}")" ]]
}

raise_guard() {
  replace_table "$GUARD" "$(guard_table)"
}

lower_guard() {
  ! has_nft || nft delete table "$GUARD" 2>/dev/null
  return 0
}

# Runs the commands $2 as one transaction, after removing the table $1. So a table is replaced without a gap.
replace_table() {
  local output
  output=$(nft -f - 2>&1 <<<"add table $1"$'\n'"delete table $1"$'\n'"$2") && return
  problem=${output%%$'\n'*}
  problem=${problem#*Error: }
  return 1
}

# Prints what tells one state of the table $1 from another: the rules' comments, and a flag or policy added later.
firewall_outline() {
  grep -oE 'comment ".*"|flags dormant|policy drop' <<<"$1" | grep -vE "${2:-^$}"
}

# Whether the table $1 has the switch's rules. Those whose comment fits the pattern $2 are not compared.
has_kill_switch_rules() {
  [[ $(firewall_outline "$(nft list table "$1" 2>&1)" "${2:-}") == "$(firewall_outline "$(kill_switch_chains '')" "${2:-}")" ]]
}

raise_plain_table() {
  replace_table "$FIREWALL" "table $FIREWALL {"$'\n'"$(kill_switch_chains "$(tcp_listener_ports)")"$'\n}'
}

# The switch stands twice: the plain table outlives every process, and the held one every flush.
raise_kill_switch() {
  raise_plain_table && keep_held
}

lower_kill_switch() {
  drop_held || return
  if has_table "$FIREWALL" || probe_is_dropped || { has_old_sign && ! has_nft; }; then
    problem='the `nft` command is missing'
    has_nft && replace_table "$FIREWALL" '' || return
  fi
  ! has_old_sign || apply 4 "rule delete $OLD_SIGN"
}
