#!/usr/bin/env bash
# Runs a command beside a private one-node Slurm on loopback, then stops what it started.
set -euo pipefail

if [[ -f /etc/debian_version ]]; then
  # Slurm's pmix plugin loads libpmix.so, a name that only the -dev package has.
  "$(dirname "$0")/apt-install.sh" slurmctld slurmd slurm-client munge libpmix-dev
fi
PATH=$PATH:/usr/sbin
home=$(mktemp -d /tmp/parpde-slurm.XXXXXX)
chmod 755 "$home"
export SLURM_CONF=$home/slurm.conf
daemons=()

# shellcheck disable=SC2317,SC2329  # the trap calls it
stop() {
  if [[ ${#daemons[@]} -eq 3 ]]; then
    timeout 10 scancel --me || true
    for _ in {1..20}; do
      [[ -n $(timeout 5 squeue --noheader) ]] || break
      sleep 0.5
    done
  fi
  kill "${daemons[@]}" 2>/dev/null || true
  wait
  rm -rf "$home"
}
trap stop EXIT

read -r controller_port node_port < <(python3 -c '
import socket
sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(each.getsockname()[1] for each in sockets))')
host=$(hostname -s)
mkdir "$home/state" "$home/spool"
cat >"$SLURM_CONF" <<CONF
ClusterName=parpde
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=$controller_port
SlurmdPort=$node_port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthType=auth/munge
# A requeued job waits for its old credential to expire.
AuthInfo=socket=$home/munge.socket,cred_expire=5
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
MailProg=/bin/true
ReturnToService=2
# As on many clusters: when one task fails, the others are killed.
KillOnBadExit=1
NodeName=$host NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=ALL Default=YES State=UP
CONF

(umask 077 && head -c 1024 /dev/urandom >"$home/munge.key")
munged --foreground --force --key-file="$home/munge.key" --socket="$home/munge.socket" \
  --pid-file="$home/munge.pid" --seed-file="$home/munge.seed" >"$home/munged.log" 2>&1 &
daemons+=($!)
for _ in {1..50}; do
  [[ ! -S $home/munge.socket ]] || break
  sleep 0.1
done
slurmctld -D >"$home/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D >"$home/slurmd.log" 2>&1 &
daemons+=($!)

for _ in {1..30}; do
  if [[ $(timeout 5 sinfo --noheader --format %T 2>/dev/null) == idle ]]; then
    "$@"
    exit
  fi
  sleep 1
done
echo "Slurm did not start:" >&2
tail "$home"/*.log >&2
exit 1
