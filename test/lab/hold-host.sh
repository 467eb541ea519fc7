#!/bin/sh
# Keeps one test host's namespaces alive until standard input ends, which it does however the runner dies.
# Usage, under unshare only: hold-host.sh FOLDER
set -eu
folder=$1

for namespace in net mnt uts; do
  if [ "/proc/$$/ns/$namespace" -ef "/proc/$PPID/ns/$namespace" ]; then
    echo "hold-host.sh needs a $namespace namespace of its own" >&2
    exit 1
  fi
done

# The UTS namespace marks this host's processes, even those that go on to make a network namespace of their own.
remove_host() {
  found=yes
  while [ "$found" ]; do
    found=
    for process in /proc/[0-9]*; do
      if [ "$process" != "/proc/$$" ] && [ "$process/ns/uts" -ef "/proc/$$/ns/uts" ]; then
        kill -KILL "${process#/proc/}" 2>/dev/null && found=yes
      fi
    done
  done
  rm -rf "$folder"
}
trap remove_host EXIT
trap 'exit 1' HUP INT PIPE TERM

resolver=$(readlink -m /etc/resolv.conf)
mount -n -t tmpfs -o mode=755 tmpfs /run
case $resolver in /run/*) mkdir -p "${resolver%/*}" && : >"$resolver" ;; esac
mount -n --bind "$folder/resolv.conf" "$resolver"
# Shows this host's links in /sys/class/net. Some containers forbid it, and nothing in the lab relies on it.
mount -n -t sysfs sysfs /sys 2>/dev/null || true

echo ready
read -r _ || true
