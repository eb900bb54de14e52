"""The manual's start on several machines, run as it is written."""

import json
import os
import re
import subprocess
import sysconfig

from support.deployments import REPOSITORY
from support.namespaces import Network

SCENARIO = "rounds = 50\n[network]\nagents = 4\npolicy = 'all'\n[coordinator]\ngive_up = 240\n"


def test_the_commands_of_the_manual_complete_a_run(tmp_path):
    manual = (REPOSITORY / "docs/deploy.md").read_text()
    path = f"{sysconfig.get_path('scripts')}:{os.environ['PATH']}"
    shell = {"cwd": tmp_path, "env": os.environ | {"PATH": path}}
    (tmp_path / "scenario.toml").write_text(SCENARIO)

    with Network() as network:
        hosts = {}
        for address in sorted(set(re.findall(r"192\.0\.2\.\d", manual))):
            hosts[address] = network.add(address)
            hosts[address].configure(f"address add {address}/24 dev eth0")
        [preparation] = re.findall(r"^# Anywhere\n(.*?)```", manual, re.M | re.S)
        subprocess.run(["sh", "-ec", preparation], check=True, **shell)
        *others, coordinator = (
            hosts[address].start(["sh", "-c", f"exec {command}"], **shell)
            for address, command in re.findall(r"^# On (\S+)\n(.*?[^\\])\n", manual, re.M | re.S)
        )
        assert coordinator.wait() == 0
        assert [service.poll() for service in others] == [None] * 3

    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert (summary["status"], summary["rounds"]) == ("completed", 50)
