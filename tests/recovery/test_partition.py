"""Services on separate hosts, and a firewall that really cuts them apart."""

import re
import subprocess

import pytest

from orfnet import load_run, replay
from support.cli import ORFNET, write_scenario
from support.namespaces import Network
from support.prometheus import eventually, fetch, require
from support.recovery import paced

CUT = "table inet cut {{ chain input {{ type filter hook input priority 0; ip saddr {} drop; }}; }}"


@pytest.fixture(scope="module")
def network():
    require("nft")
    with Network() as network:
        yield network


def test_a_run_survives_partitions_and_their_healing(tmp_path, network):
    centre, left, right = map(network.add, ["centre", "left", "right"])
    file, out = write_scenario(tmp_path, paced(rounds=10**5, patience=2.0))

    def start(host, *arguments, port=7100):
        listen = ["--listen", f"{host.address}:{port}", "--insecure"]
        return host.start([*ORFNET, *arguments, *listen], stderr=subprocess.DEVNULL)

    def metrics():
        text = centre.call(fetch, "http://127.0.0.1:9100/metrics")
        return {name: float(n) for name, n in re.findall(r"^orfnet_(\w+) (\S+)$", text, re.M)}

    def until_rounds_have(delivered, up):
        """Wait for some rounds in a row with this many messages delivered and agents up."""
        before = metrics()

        def look():
            nonlocal before
            now = metrics()
            if (rounds := now["rounds_total"] - before["rounds_total"]) < 5:
                return False
            heard = now["messages_delivered_total"] - before["messages_delivered_total"]
            before = now
            return (heard, now["agents_up"]) == (rounds * delivered, up)

        eventually(look, f"rounds with {delivered} messages and {up} agents")

    addresses = [f"--agent={host.address}:7100" for host in (left, right)]
    addresses += [f"--environment={centre.address}:7100", "--metrics=9100"]
    coordinator = start(centre, "coordinator", file, "--out", out, *addresses, port=7101)
    start(centre, "environment", file, "--state", tmp_path / "state")
    start(left, "agent")
    start(right, "agent")
    eventually(metrics, "the coordinator")
    until_rounds_have(delivered=8, up=4)

    for strangers, delivered, up in [(left.address, 4, 4), ("0.0.0.0/0", 2, 2)]:
        right.run(["nft", "-f", "-"], input=CUT.format(strangers))
        until_rounds_have(delivered, up)
        right.run(["nft", "flush", "ruleset"])
        until_rounds_have(delivered=8, up=4)

    coordinator.terminate()
    assert coordinator.wait() == 0
    run = load_run(out)
    assert run.metrics["round"].tolist() == list(range(run.summary["rounds"]))
    assert "has rejoined" in run.summary["incidents"][-1]["message"]
    assert replay(out).matches
