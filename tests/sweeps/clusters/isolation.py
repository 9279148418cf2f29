"""What a scenario runs in: new network and mount namespaces, where only loopback exists."""

import contextlib
import fcntl
import os
import re
import socket
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.commands import Command

MANUAL = Path(__file__).parents[3] / "docs" / "clusters.md"
ADDRESS = "127.0.0.1:6379"

# Ray finds a node's address by aiming a socket at a public name server, unless it is told to keep
# to one machine. Then it lets no node join, so `ray start` alone is told otherwise.
_RAY = f"""#!{sys.executable}
from ray._private import ray_constants, services
from ray.scripts.scripts import main
assert services.node_ip_address_from_perspective
services.node_ip_address_from_perspective = lambda address=None: "127.0.0.1"
ray_constants.ENABLE_RAY_CLUSTER = True
main()
"""


def bring_loopback_up():
    assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en"))] == []
    set_flags, up_and_running = 0x8914, 0x41
    with socket.socket() as handle:
        fcntl.ioctl(handle, set_flags, struct.pack("16sH22x", b"lo", up_and_running))


@contextlib.contextmanager
def isolated(*hosts):
    """Gives a private home. `hosts` are further names for loopback."""
    bring_loopback_up()
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        home = Path(folder)
        names = " ".join(["localhost", socket.gethostname(), *hosts])
        for name, text in {"hosts": f"127.0.0.1 {names}\n", "resolv.conf": ""}.items():
            (home / name).write_text(text)
            if Path("/etc", name).exists():
                subprocess.run(["mount", "--bind", home / name, f"/etc/{name}"], check=True)
        (home / "ray_bootstrap_config.yaml").write_text("{}")
        (home / "bin").mkdir()
        (home / "bin" / "ray").write_text(_RAY)
        (home / "bin" / "ray").chmod(0o755)
        os.environ.setdefault("XDG_CACHE_HOME", str(Path.home() / ".cache"))
        for name in [
            name for name in os.environ if re.match(r"(?i)ray_|aws_|boto_|.*_proxy$", name)
        ]:
            del os.environ[name]
        os.environ |= {
            "HOME": folder,
            "PATH": f"{home / 'bin'}:{Path(sys.executable).parent}:{os.environ['PATH']}",
            "RAY_TMPDIR": folder,
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_DEFAULT_OBJECT_STORE_MAX_MEMORY_BYTES": "100000000",
            "PYTHONUNBUFFERED": "1",
        }
        yield home
    print("the scenario ran to its end")


def use_a_token():
    os.environ |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": os.urandom(16).hex()}


def start_node(nodes, *options):
    """`nodes` is the ExitStack that ends it."""
    node = nodes.enter_context(Command("start", "--block", *options, program="ray"))
    node.wait_for(lambda: "Ray runtime started" in node.output)
    return node


def recipes(heading):
    """The manual's blocks of code under a heading, so that what is tried is what is printed."""
    section = re.split(r"^##+ ", MANUAL.read_text(), flags=re.MULTILINE)
    (text,) = (each for each in section if each.startswith(f"{heading}\n"))
    return re.findall(r"^```\w+\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
