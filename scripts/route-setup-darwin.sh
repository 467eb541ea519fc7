# The macOS half of route-setup.sh, which sources it. It keeps to bash 3.2 and the BSD tools. See docs/reference/macos.md.
#
# Everything that `up` adds belongs to the utun device, and vanishes with it, except the kill switch.
#
#   hold [--kill-switch]    raises the kill switch with or without a tunnel; without the flag, only one that was raised
#   repair                  puts back a running tunnel's kill switch
#   status                  takes root to see pf

ADDRESS4=192.0.0.8
ADDRESS6=fd63:756c:7665::1
# Everything but 0/8 and ::/8. A route that covered the zero address would hide the default route from Culvert's own
# sockets, which are bound to the real interface. None is as wide as a half, which other VPNs route.
PREFIXES4='1.0.0.0/8 2.0.0.0/7 4.0.0.0/6 8.0.0.0/5 16.0.0.0/4 32.0.0.0/3 64.0.0.0/2 128.0.0.0/2 192.0.0.0/2'
PREFIXES6='100::/8 200::/7 400::/6 800::/5 1000::/4 2000::/3 4000::/2 8000::/2 c000::/2'

device=
mtu=32000
placeholders=
kill_switch=
keep_kill_switch=
problem=

source "${BASH_SOURCE[0]%-darwin.sh}-pf.sh"

fail() {
  echo "$1" >&2
  exit "${2:-1}"
}

usage() {
  fail "${1:+$1 }Usage: route-setup.sh up|repair|down|status|hold [--device utunN] [--mtu BYTES] [--placeholders CIDR]... [--kill-switch] [--keep-kill-switch]" 2
}

# Runs a command. `route` reports a refusal without failing, so any complaint counts. `problem` then holds the first.
attempt() {
  local complaint
  complaint=$("$@" 2>&1 >/dev/null) && [[ -z $complaint ]] && return
  problem="$*: ${complaint%%$'\n'*}"
  return 1
}

has_address() {
  [[ $(ifconfig "$1" 2>/dev/null) == *"$2 $3 "* ]]
}

# Prints the devices that `up` has set up.
own_devices() {
  local name
  for name in $(ifconfig -l); do
    [[ $name == utun* ]] && has_address "$name" inet $ADDRESS4 && echo "$name"
  done
}

# Prints the interface of the route for exactly the prefix $2, of family $1. Where there is none, `route get` describes
# a wider route, which the caller must allow for.
route_interface() {
  local label value
  route -n get "$1" "$2" 2>/dev/null | while read -r label value; do
    [[ $label == interface: ]] && echo "$value"
  done
}

# Prints where the routes of family $1 lead. While IPv4 is forwarded, a route with no gateway also takes the packets that
# have another interface's source address, and would cut inbound sessions. IPv6 has no such exception.
next_hop() {
  if [[ $1 == -inet ]]; then echo $ADDRESS4; else echo "-interface $device"; fi
}

add_routes() {
  local family=$1 prefix hop
  hop=$(next_hop "$1")
  shift
  for prefix; do
    attempt route -q -n add "$family" "$prefix" $hop && continue
    [[ $problem == *'File exists'* ]] || return
    [[ $(route_interface "$family" "$prefix") == "$device" ]] || return
  done
}

# Whether a real interface has an IPv6 address that reaches beyond its link.
uses_ipv6() {
  local label address
  while read -r label address _; do
    [[ $label == inet6 && $address != fe80:* && $address != ::1 ]] && return
  done <<<"$(ifconfig -a)"
  return 1
}

capture() {
  local range ranges4='' ranges6=''
  for range in $placeholders; do
    if [[ $range == *:* ]]; then ranges6="$ranges6 $range"; else ranges4="$ranges4 $range"; fi
  done
  if ! has_address "$device" inet $ADDRESS4; then
    attempt ifconfig "$device" inet $ADDRESS4/32 $ADDRESS4 alias || return
  fi
  attempt ifconfig "$device" mtu "$mtu" up || return
  # The placeholders have routes of their own, to win over another VPN's wide ones.
  if has_address "$device" inet6 $ADDRESS6 || attempt ifconfig "$device" inet6 $ADDRESS6/128 alias; then
    add_routes -inet6 $ranges6 $PREFIXES6 || return
  elif uses_ipv6; then
    return 1
  fi
  add_routes -inet $ranges4 $PREFIXES4
}

# Deleting by prefix alone could take another tunnel's route.
delete_routes() {
  local family=$1 prefix hop
  hop=$(next_hop "$1")
  shift
  for prefix; do
    [[ $(route_interface "$family" "$prefix") == "$device" ]] || continue
    attempt route -q -n delete "$family" "$prefix" $hop || [[ $problem == *'not in table'* ]] || return
  done
}

release() {
  local range status=0
  has_address "$device" inet $ADDRESS4 || return 0
  delete_routes -inet $PREFIXES4 || status=1
  delete_routes -inet6 $PREFIXES6 || status=1
  for range in $placeholders; do
    if [[ $range == *:* ]]; then delete_routes -inet6 "$range"; else delete_routes -inet "$range"; fi || status=1
  done
  # The routes of other placeholder ranges go with the addresses.
  if has_address "$device" inet6 $ADDRESS6; then attempt ifconfig "$device" inet6 $ADDRESS6 -alias || status=1; fi
  attempt ifconfig "$device" inet $ADDRESS4 -alias || status=1
  # If the device has vanished meanwhile, so much the better.
  ifconfig "$device" >/dev/null 2>&1 || return 0
  return $status
}

explain() {
  case $2 in
    *'must be root'* | *'ermission denied'* | *'not permitted'*) fail "$1: that takes root. Run it with sudo." ;;
    *'File exists'*) fail "$1: another tunnel holds one of them ($2). Stop that tunnel first." ;;
    *) fail "$1 (${2%.}).${3- Look at \`netstat -rn\`.}" ;;
  esac
}

# A switch that was on before stays on.
raise_or_fail() {
  local cause
  raise_kill_switch && return
  cause=$problem
  [[ -z $keep_kill_switch ]] || explain 'The kill switch could not be set up' "$cause" ' `culvert down` lifts what is left of it.'
  lower_kill_switch
  explain 'The kill switch could not be set up' "$cause" ''
}

action=${1:-}
case $action in up | repair | down | status | hold) ;; *) usage ;; esac
shift
cidr='^([0-9]{1,3}(\.[0-9]{1,3}){3}|[0-9a-fA-F]*:[0-9a-fA-F:]+)/[1-9][0-9]{0,2}$'
utun='^utun[0-9]{1,4}$'
bytes='^[1-9][0-9]{3,4}$'
while (($# > 0)); do
  value=${2:-}
  case $1 in
    --device) [[ $value =~ $utun ]] && device=$value ;;
    --mtu) [[ $value =~ $bytes ]] && ((value >= 1280 && value <= 65535)) && mtu=$value ;;
    --placeholders) [[ $value =~ $cidr ]] && placeholders="$placeholders $value" ;;
    --kill-switch) kill_switch=on && shift && continue ;;
    --keep-kill-switch) keep_kill_switch=on && shift && continue ;;
    *) usage ;;
  esac || usage "The value of $1 is not valid."
  shift 2
done
placeholders=${placeholders:-198.18.0.0/15 2001:2::/48}

case $action in
  down)
    cause=
    for device in ${device:-$(own_devices)}; do release || cause=$problem; done
    [[ -n $keep_kill_switch ]] || lower_kill_switch ||
      explain 'The kill switch could not be removed' "$problem" " Run \`sudo pfctl -a $ANCHOR -F rules\`."
    [[ -z $cause ]] || explain 'The routes could not be removed' "$cause"
    exit 0
    ;;
  status)
    if kill_switch_is_on; then echo 'kill switch'; elif has_kill_switch; then echo routes; fi
    [[ -z $(own_devices) ]] || printf 'routes\ndevice in use\n'
    exit 0
    ;;
  hold)
    device=$(own_devices)
    has_kill_switch && kill_switch=on keep_kill_switch=on
    # A running tunnel's switch stays as that tunnel made it.
    [[ -z $kill_switch ]] || { [[ -n $device ]] && kill_switch_is_on; } || raise_or_fail
    exit 0
    ;;
  repair)
    # Without the address, someone has run `down` by hand, and wants the network back.
    [[ -n $kill_switch ]] && has_address "$device" inet $ADDRESS4 || exit 0
    [[ -e $RECORD ]] && kill_switch_is_on && exit 0
    raise_kill_switch || explain 'The kill switch could not be repaired' "$problem" ''
    echo 'repaired kill switch'
    exit 0
    ;;
esac

[[ "$placeholders" != 0.* && "$placeholders" != *' 0.'* ]] ||
  fail 'macOS discards every packet sent to 0.0.0.0/8. Choose another placeholder range, such as 198.18.0.0/15.'
device=${device:-$(own_devices)}
[[ $device =~ $utun ]] || usage 'Name the device that Culvert made.'
description=$(ifconfig "$device" 2>/dev/null) || fail "There is no device $device. Start Culvert, which makes it."
# macOS and other VPNs have utun devices of their own.
if [[ $description == *inet* ]] && ! has_address "$device" inet $ADDRESS4; then
  fail "$device belongs to another program. Name the device that Culvert made."
fi
# A switch that a killed tunnel left is taken over, so that a restart never opens the network.
if has_kill_switch; then
  kill_switch=on keep_kill_switch=on
  echo 'inherited kill switch'
fi
[[ -z $kill_switch ]] || raise_or_fail
if ! capture; then
  cause=$problem
  release
  [[ -n $keep_kill_switch ]] || lower_kill_switch
  explain 'The routes could not be set up' "$cause"
fi
