#!/usr/bin/env bash
# What the systemd units and the launchd job run around the tunnel. docs/reference/service.md has the table of what lifts the kill switch.
#
#   service-hooks.sh after-tunnel DOWN...    DOWN is the command line of `culvert down`
#   service-hooks.sh start-switch
#   service-hooks.sh stop-switch DOWN...
#   service-hooks.sh switch-first UP...      for launchd: raises the switch, then turns into the tunnel

set -u
UNIT=culvert.service
OUTPUT_LINES=200

route_setup() {
  bash "$(dirname "${BASH_SOURCE[0]}")/route-setup.sh" "$@"
}

# systemd runs the same commands for a stop, a restart, a crash and the shutdown. Any doubt counts as no.
is_stopped_on_purpose() {
  local job state
  [[ $(systemctl is-system-running 2>/dev/null) =~ ^(starting|running|degraded)$ ]] || return
  job=$(systemctl list-jobs --plain --no-legend $UNIT) || return
  state=$(systemctl show --value --property=ActiveState $UNIT)
  [[ $job == *" stop "* || -z $job && $state =~ ^(inactive|failed)$ ]]
}

# With no folder of its own, `down` finds no tunnel to stop, and waits for no home folder.
remove_leftovers() {
  local report
  report=$(route_setup status)
  [[ -z $report || $report == *'device in use'* ]] && return
  CULVERT_HOME=/nonexistent "$@" >/dev/null || route_setup down || return
  [[ $report != *'kill switch'* ]] || echo 'The kill switch is lifted.'
}

# For `culvert logs`, as the owner may have no right to the journal.
save_output() {
  local file=${RUNTIME_DIRECTORY:-}/last-output
  [[ -n ${RUNTIME_DIRECTORY:-} ]] || return 0
  umask 077
  rm -f "$file.new"
  journalctl --quiet --boot --unit=$UNIT --output=cat --lines=$OUTPUT_LINES >"$file.new" &&
    chown "$SUDO_UID" "$file.new" && mv -f "$file.new" "$file"
}

case ${1:-} in
  after-tunnel)
    if [[ -n ${CULVERT_KEEP_KILL_SWITCH:-} ]]; then
      is_stopped_on_purpose && remove_leftovers "${@:2}"
    elif [[ $EXIT_CODE != exited ]]; then
      remove_leftovers "${@:2}"
    fi
    save_output
    ;;
  start-switch)
    # A service that is running may have been paused.
    if systemctl --quiet is-active $UNIT 2>/dev/null; then route_setup hold; else route_setup hold --kill-switch; fi
    ;;
  stop-switch)
    if is_stopped_on_purpose; then remove_leftovers "${@:2}"; else route_setup leave; fi
    ;;
  switch-first)
    # If this fails, so does the tunnel, which says why in the place where `install` looks.
    route_setup hold --kill-switch
    exec "${@:2}"
    ;;
  *)
    echo 'Usage: service-hooks.sh after-tunnel|start-switch|stop-switch|switch-first' >&2
    exit 2
    ;;
esac
