# shellcheck shell=bash
# The kill switch on macOS, sourced by route-setup-darwin.sh. See docs/reference/kill-switch.md.

# The stock rules call every anchor under com.apple, in the order of their names.
ANCHOR=com.apple/000.culvert
CALL='anchor "com.apple/*"'
LABEL=culvert-kill-switch
# As in src/capture/darwin/own-group.ts.
GROUP=1668639862
# Only root can ask pf, so this file tells the others. It is read by src/capture/darwin/kill-switch.ts.
RECORD=${CULVERT_PF_RECORD:-/var/run/culvert-kill-switch}
RECORD_VERSION=1
FIRST_EPHEMERAL_PORT=49152
MAX_LISTENERS=1024

# Runs pfctl, and leaves all that it said in `reply`. It chatters on stderr even when it succeeds.
pf() {
  local line IFS=$'\n'
  reply=$(pfctl "$@" 2>&1) && return
  problem='pfctl failed'
  set -f
  for line in $reply; do
    case $line in
      *ALTQ* | *'Use of -f option'* | 'present in the main ruleset'* | 'See /etc/pf.conf'*) ;;
      *) problem=$line && break ;;
    esac
  done
  set +f
  return 1
}

# Prints the TCP ports that can be reached from outside.
listener_ports() {
  local bound state port seen=' ' count=0
  netstat -an -p tcp 2>/dev/null | while read -r _ _ _ bound _ state _; do
    port=${bound##*.}
    [[ $state == LISTEN && $bound != 127.* && $bound != ::1.* && $port =~ ^[0-9]+$ && $seen != *" $port "* ]] || continue
    ((count++ < MAX_LISTENERS)) || break
    seen="$seen$port "
    printf '%s ' "$port"
  done
}

# The rules for incoming traffic are not quick, so that the user's own still decide what comes in: they only note a flow,
# to let its replies out. pf drops new flows once it has 10,000 states, so the tunnel's device keeps none.
#
# For `group`, pf waits for the list of sockets while the packet's own socket may be locked. The kernel's timers take
# those locks in the other order, and the Mac then hangs. So only a flow's first packet may come as far as that test.
#
# pf ignores `group` for a fragment. This computer's own packets are filtered before they are split.
switch_rules() {
  local ports earlier_sessions=
  ports=$(listener_ports)
  [[ -z $ports ]] || earlier_sessions="pass out quick proto tcp from any port { $ports} to any flags A/A no state"
  echo "pass in on ! lo0 proto tcp all flags S/SA keep state
pass in on ! lo0 proto udp from any to any port < $FIRST_EPHEMERAL_PORT keep state
pass in on ! lo0 inet proto icmp all icmp-type echoreq keep state
pass in on ! lo0 inet6 proto icmp6 all icmp6-type echoreq keep state
pass out quick on lo0 all flags any no state
${device:+pass quick on $device all flags any no state}
block drop out quick all fragment
block return out quick from { $ADDRESS4, $ADDRESS6 } to any
pass out quick inet proto udp from any port 67:68 to any port 67:68 no state
pass out quick inet6 proto udp from any port 546:547 to any port 546:547 no state
pass out quick inet6 proto icmp6 all icmp6-type { 131, 132, 133, 134, 135, 136, 143 } no state
$earlier_sessions
pass out quick proto tcp all group $GROUP flags S/SA keep state
pass out quick proto udp all group $GROUP keep state
block return out quick all label \"$LABEL\""
}

# Prints the first filter rule of the main rule set.
first_main_rule() {
  local kind rest
  pfctl -s rules 2>/dev/null | while read -r kind rest; do
    [[ $kind == pass || $kind == block || $kind == anchor ]] && echo "$kind $rest" && break
  done
}

skipped_interfaces() {
  local name rest
  pfctl -v -s Interfaces 2>/dev/null | while read -r name rest; do
    [[ $rest == *'(skip)'* && $name != lo && $name != lo0 ]] && printf '%s ' "$name"
  done
}

# Whether every packet comes to the anchor first. An earlier rule could pass what the switch refuses, and an earlier
# block of incoming traffic would be overruled by it.
anchor_is_reached() {
  local skipped
  problem="pf's main rules do not begin with $CALL. Another VPN or firewall may have replaced them; \`sudo pfctl -f /etc/pf.conf\` loads the usual ones"
  [[ $(first_main_rule) == "$CALL all" ]] || return
  skipped=$(skipped_interfaces)
  problem="pf is set to skip ${skipped% }. Take that \`set skip\` out of its rules"
  [[ -z $skipped ]]
}

has_switch_rules() {
  [[ $(pfctl -a $ANCHOR -s rules 2>/dev/null) == *"\"$LABEL\""* ]]
}

# Whether any part of the switch is left.
has_kill_switch() {
  [[ -e $RECORD ]] || has_switch_rules
}

# Whether it refuses traffic now.
kill_switch_is_on() {
  has_switch_rules && [[ $(pfctl -s info 2>/dev/null) == *'Status: Enabled'* ]] && anchor_is_reached
}

recorded_token() {
  local version token
  { read -r version token _ <"$RECORD"; } 2>/dev/null
  [[ ${version:-} == "$RECORD_VERSION" && ${token:-} =~ ^[0-9]+$ ]] && echo "$token"
}

# One line: the version, pf's token or a dash, and the placeholder ranges.
write_record() {
  problem="$RECORD cannot be written"
  (umask 022 && echo "$RECORD_VERSION ${1:--} $placeholders" >"$RECORD.new" && mv -f "$RECORD.new" "$RECORD") 2>/dev/null
}

# pf stays on while anyone holds a token, and a token outlives its process. `pfctl -d` voids them all, so the one on
# record proves nothing: a new one is taken before it is given back. The kernel may hand out a void one's number again.
take_token() {
  local old=$1 pattern='Token : ([0-9]+)' token
  pf -E || return
  problem='pfctl -E gave no token'
  [[ $reply =~ $pattern ]] || return
  token=${BASH_REMATCH[1]}
  if ! write_record "$token"; then
    pfctl -X "$token" &>/dev/null
    return 1
  fi
  [[ -z $old || $old == "$token" ]] || pfctl -X "$old" &>/dev/null
  return 0
}

# A packet that has a state never meets the rules. Flushing all states would also cut the sessions that came in.
end_outgoing_states() {
  local source arrow seen=' '
  pfctl -s states 2>/dev/null | while read -r _ _ source arrow _; do
    if [[ $source == *.* ]]; then source=${source%:*}; else source=${source%\[*}; fi
    [[ $arrow == '->' && $source != 127.* && $source != ::1 && $seen != *" $source "* ]] || continue
    seen="$seen$source "
    pfctl -k "$source" &>/dev/null
  done
  return 0
}

# pf swaps an anchor's rules in one step, so raising a switch that is on leaves no gap.
raise_kill_switch() {
  local rules token
  rules=$(switch_rules)
  token=$(recorded_token)
  pf -n -a $ANCHOR -f - <<<"$rules" || return
  pf -s rules || return
  # Early in the boot, and after a flush, there is no rule to disturb. -R leaves NAT and the options alone.
  if [[ -z $(pfctl -s rules 2>/dev/null) ]]; then pf -R -f - <<<"$CALL" || return; fi
  anchor_is_reached || return
  write_record "$token" && pf -a $ANCHOR -f - <<<"$rules" && take_token "$token" || return
  end_outgoing_states
  problem='pf did not keep the rules'
  has_switch_rules
}

lower_kill_switch() {
  local token
  has_kill_switch || return 0
  token=$(recorded_token)
  pf -a $ANCHOR -F rules || return
  [[ -z $token ]] || pfctl -X "$token" &>/dev/null
  problem="$RECORD cannot be removed"
  rm -f "$RECORD" 2>/dev/null
}
