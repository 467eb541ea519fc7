# shellcheck shell=bash
# The held copy of the kill switch, sourced by route-setup.sh on Linux.
#
# `nft flush ruleset` spares a table with the `owner` flag, which lasts as long as the netlink socket that made it. The
# holder is an idle `nft --interactive` that keeps that socket, and takes commands through its standard input.

HELD='inet culvert-held'
# These folders do not exist. As arguments, they mark a holder and say what it is in a list of processes.
HOLDER=/culvert-kill-switch
# It has a systemd unit of its own, and so stays while the switch is off.
LASTING_HOLDER=$HOLDER/of-the-service
HOLDER_PATIENCE_S=8

# Prints the ids of this network namespace's holders that are marked as $1 is.
holders() {
  local name process
  for name in $(grep -lx nft /proc/[0-9]*/comm 2>/dev/null); do
    process=${name%/comm}
    [[ $process/ns/net -ef /proc/self/ns/net ]] && grep -qzs "^$1" "$process/cmdline" && echo "${process#/proc/}"
  done
}

# Any user can start a process that looks like a holder, with any file as its input.
is_own_holder() {
  [[ -O /proc/$1 && -p /proc/$1/fd/0 ]]
}

own_holder() {
  local pid
  for pid in $(holders $HOLDER); do is_own_holder "$pid" && echo "$pid" && return; done
  return 1
}

wait_until() {
  local deadline=$((SECONDS + HOLDER_PATIENCE_S))
  until "$@"; do
    ((SECONDS < deadline)) || return
    sleep 0.02
  done
}

has_ended() {
  [[ ! -e /proc/$1/ns/net ]]
}

lacks_held_table() {
  ! has_table "$HELD"
}

end_holders() {
  local pid
  for pid in $(holders $HOLDER); do kill -KILL "$pid" 2>/dev/null && wait_until has_ended "$pid"; done
  wait_until lacks_held_table
}

# Sets `holder`. Its input is a pipe that it has open for writing too, and so never ends. $1 marks it.
start_holder() {
  holder=
  # The flag came with Linux 5.12.
  nft --check "add table $HELD-trial { flags owner; }" &>/dev/null && end_holders || return
  exec 8<> <(:)
  (
    # systemd takes an end by SIGTERM for a clean one, and would not start another.
    [[ $1 != "$LASTING_HOLDER" ]] || trap '' TERM
    exec env --chdir=/ HOME=/nonexistent setsid nft --includepath "$1" --interactive
  ) <&8 8<&- 9<&- &>/dev/null &
  holder=$!
  exec 8<&-
  disown
  wait_until holder_is_started
}

holder_is_started() {
  has_ended "$holder" || [[ $(own_holder) == "$holder" ]]
}

holder_is_done() {
  has_ended "$holder" || has_kill_switch_rules "$HELD"
}

# One line is one transaction.
hold_rules() {
  local line commands="add table $HELD { flags owner; }; delete table $HELD; table $HELD { flags owner;"
  while read -r line; do
    [[ $line == *'{' || -z $line ]] && commands+=" $line" || commands+=" $line;"
  done <<<"$(kill_switch_chains "$(tcp_listener_ports)")"
  is_own_holder "$holder" && echo "$commands }" >"/proc/$holder/fd/0" && wait_until holder_is_done &&
    has_kill_switch_rules "$HELD"
}

# Brings the held table up to date, and reports its holder. Without one, the plain table must do.
keep_held() {
  local holder
  if { holder=$(own_holder) || start_holder $HOLDER; } && { has_kill_switch_rules "$HELD" || hold_rules; }; then
    echo "holder $holder"
  else
    echo unheld
  fi
}

drop_held() {
  local holder
  holder=$(holders $LASTING_HOLDER)
  if [[ -n $holder ]] && is_own_holder "$holder"; then
    lacks_held_table || { echo "delete table $HELD" >"/proc/$holder/fd/0" && wait_until lacks_held_table; } && return
  fi
  problem="the process that owns the table $HELD cannot be ended"
  end_holders
}
