#!/usr/bin/env bash
# Three Ray nodes, each in a network namespace and with a Ray folder of its own. A sharded contest
# runs on them, and one is killed. Run it in new network, mount and pid namespaces: the bridge
# leads nowhere, and every process ends with the script.
set -euo pipefail
mount -t tmpfs none /run
mkdir /run/netns /run/ray home
echo '{}' >home/ray_bootstrap_config.yaml
export HOME=$PWD/home RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN=only-for-this-test RAY_TMPDIR=/run/ray

ip link add bridge type bridge && ip link set bridge up
for node in 1 2 3; do
  ip netns add node$node
  ip link add port$node type veth peer name eth0 netns node$node
  ip link set port$node master bridge up
  ip -n node$node address add 192.0.2.$node/24 dev eth0
  ip -n node$node link set eth0 up
  ip -n node$node link set lo up
done

start="ray start --num-cpus 1 --object-store-memory 100000000 --disable-usage-stats"
ip netns exec node1 $start --head --node-ip-address 192.0.2.1 --port 6379 --include-dashboard false >&2
for node in 2 3; do
  ip netns exec node$node sh -c "mount -t tmpfs none /run/ray &&
    $start --address 192.0.2.1:6379 --node-ip-address 192.0.2.$node" >&2
done

ip netns exec node1 robustmax select e.csv -k 3 --judge judge.py:better --shards 3 --concurrency 6 \
  --ray-address 192.0.2.1:6379 --journal run --json &
contest=$!
busy_on_node3() { grep -qswFf <(ip netns pids node3) <(cut -d' ' -f3 calls 2>/dev/null); }
for _ in $(seq 600); do busy_on_node3 && break; sleep 0.2; done
sleep 1
ip link set port3 down
kill -KILL $(ip netns pids node3)
wait $contest
