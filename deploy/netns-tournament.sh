#!/usr/bin/env bash
# A real multi-host tournament on one Linux machine: each party gets a network namespace of its
# own on a bridge, and all talk over mutual TLS. Then a partition, and a resume once it heals.
#
#   sudo deploy/netns-tournament.sh [FOLDER]      # PEERS=12 K=2 ROBUSTMAX=robustmax
#
# Needs root, iproute2 and util-linux. It all happens inside fresh network, mount and process
# namespaces, so the machine's own network is untouched and nothing outlives the script.
set -euo pipefail

if [ "${1:-}" != --inside ]; then
  exec unshare --net --mount --pid --fork --kill-child bash "$0" --inside "${1:-$(mktemp -d)}"
fi
peers=${PEERS:-12}
k=${K:-2}
robustmax=$(realpath -s "$(command -v "${ROBUSTMAX:-robustmax}")")
mkdir -p "$2" /run/netns
cd "$2"
mount -t tmpfs tmpfs /run/netns
ip link add switch type bridge
ip link set switch up

add_host() { # name, last byte of its address
  ip netns add "$1"
  ip link add "to-$1" master switch up type veth peer name eth0 netns "$1"
  ip -n "$1" address add "10.77.0.$2/24" dev eth0
  ip -n "$1" link set eth0 up
}
coordinate() { ip netns exec hub "$robustmax" "$@"; }

add_host hub 254
for i in $(seq "$peers"); do
  add_host "p$i" "$i"
  printf '[[peers]]\nid = "p%s"\nurl = "https://10.77.0.%s:7400"\n\n' "$i" "$i"
done >roster.toml
"$robustmax" keys init --roster roster.toml >/dev/null

for i in $(seq "$peers"); do # the last peer holds the greatest value
  ip netns exec "p$i" "$robustmax" peer --roster roster.toml --id "p$i" --value "$i" 2>"p$i.log" &
done
for i in $(seq "$peers"); do
  timeout 120 sh -c "until grep -qs listening p$i.log; do sleep 0.1; done"
done

echo "== All $peers peers are connected"
coordinate select --roster roster.toml -k "$k" --journal whole.journal

cut_off=$(seq $((peers - k - 1)) "$peers")
echo "== The best peer and $((k + 1)) others are cut off"
for i in $cut_off; do ip link set "to-p$i" nomaster; done
status=0
coordinate select --roster roster.toml -k "$k" --timeout 3 --journal split.journal || status=$?
echo "exit status $status"
cp split.journal while-split.journal

echo "== The link has healed"
for i in $cut_off; do ip link set "to-p$i" master switch; done
coordinate resume split.journal
coordinate verify split.journal
echo "The journals are in $PWD"
