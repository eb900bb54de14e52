"""Several hosts on one machine, each a network namespace.

    with Network() as network:
        a, b = network.add("a"), network.add("b")
        server = a.start(["orfnet", "agent", "--listen", f"{a.address}:7100", ...])
        b.run(["nft", "-f", "-"], input=rules)

The bridge has a namespace of its own, and no namespace has a name or a way out, so nothing changes
on the machine. Each lasts as long as the process that holds it, which ends when the test does.
"""

import ctypes
import functools
import ipaddress
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

_SUBNET = ipaddress.ip_network("198.18.0.0/16")  # set aside for testing by RFC 2544
_CLONE_NEWNET = 0x40000000


@functools.cache
def _obstacle():
    for tool in ("ip", "unshare", "nsenter"):
        if shutil.which(tool) is None:
            return f"{tool} is not installed"
    trial = "ip link add bridge0 type bridge && ip link add port0 type veth peer name eth0"
    command = ["unshare", "--net", "--mount", "sh", "-c", trial]
    return subprocess.run(command, capture_output=True, text=True).stderr.strip()


class Host:
    """A network namespace. It has only loopback until a `Network` connects it."""

    def __init__(self, name, address=None):
        if obstacle := _obstacle():
            pytest.skip(f"Network namespaces cannot be made here: {obstacle}")
        self.name, self.address = name, address
        self._processes = []
        self._holder = subprocess.Popen(
            ["unshare", "--net", "sh", "-c", "echo ready && exec cat"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._holder.stdout.readline() == b"ready\n"
        self.namespace = Path(f"/proc/{self._holder.pid}/ns/net")
        self.configure("link set lo up")

    def command(self, arguments):
        """The command line that runs a program here. Its pid is the program's own."""
        return ["nsenter", f"--net={self.namespace}", *map(str, arguments)]

    def run(self, arguments, check=True, **options):
        """Run a program to its end, and capture its output as text."""
        done = subprocess.run(self.command(arguments), capture_output=True, text=True, **options)
        assert not (check and done.returncode), f"{arguments} on {self.name}: {done.stderr}"
        return done

    def start(self, arguments, **options):
        """Start a program, which is killed when the host is closed."""
        self._processes.append(subprocess.Popen(self.command(arguments), **options))
        return self._processes[-1]

    def call(self, function, *arguments):
        """Call a function on a thread whose sockets belong to this host."""

        def inside():
            with self.namespace.open() as namespace:
                if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), _CLONE_NEWNET):
                    raise OSError(os.strerror(ctypes.get_errno()))
            return function(*arguments)

        with ThreadPoolExecutor(1) as thread:
            return thread.submit(inside).result()

    def configure(self, *ip_commands):
        self.run(["ip", "-batch", "-"], input="\n".join(ip_commands))

    def close(self):
        for process in self._processes:
            process.kill()
            process.wait()
        self._holder.communicate()


class Network:
    """Hosts on one bridge. Each has `eth0`, whose other end is `port<k>` on `switch`."""

    def __init__(self):
        self.hosts = {}
        self.switch = Host("switch")
        self.switch.configure("link add bridge0 up type bridge")

    def add(self, name):
        number = len(self.hosts)
        host = self.hosts[name] = Host(name, str(_SUBNET[number + 1]))
        self.switch.configure(
            f"link add port{number} type veth peer name eth0 netns {host.namespace}",
            f"link set port{number} master bridge0 up",
        )
        host.configure(
            f"address add {host.address}/{_SUBNET.prefixlen} dev eth0", "link set eth0 up"
        )
        return host

    def hosts_file(self):
        """The text of an /etc/hosts that names every host."""
        lines = [f"{host.address} {name}\n" for name, host in self.hosts.items()]
        return "".join(["127.0.0.1 localhost\n", *lines])

    def close(self):
        for host in (*self.hosts.values(), self.switch):
            host.close()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.close()
