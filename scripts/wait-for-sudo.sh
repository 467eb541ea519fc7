#!/bin/sh
# Runs SUDO COMMAND..., and gives its exit status. `culvert up` turns into this script on Linux, so that no idle copy
# of Node waits beside the tunnel all day.
#
# Standard input is a pipe that holds the tunnel's settings. This shell is its only writer, so it ends on a stop signal
# or with this shell's death. That is how the tunnel learns to stop, as a user may not signal root. Only the word "stop"
# before that end lifts a kill switch.

stopped=
stop() {
  trap '' INT TERM HUP
  stopped=yes
  [ "$1" = HUP ] || echo stop >&4
  exec 4>&-
  kill -"$1" "$!" 2>/dev/null # Ends a sudo that is still asking for the password.
}

exec 3<&0 4>/proc/self/fd/0
trap 'stop TERM' INT TERM
trap 'stop HUP' HUP
[ -z "$stopped" ] || exit 0
"$@" <&3 3<&- 4>&- &
wait "$!" 2>/dev/null
status=$?
if [ -n "$stopped" ] && [ "$status" -gt 128 ]; then
  wait "$!" 2>/dev/null
  status=$?
  [ "$status" -lt 127 ] || status=0
fi
exit "$status"
