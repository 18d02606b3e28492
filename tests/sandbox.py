"""A network namespace with only loopback, and a real one-node Slurm inside it."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from command import started, wait_until

_SLURM_CONF = """\
ClusterName=test
SlurmUser=root
SlurmctldHost={host}(127.0.0.1)
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
NodeName={host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000
PartitionName=main Nodes={host} Default=YES State=UP
PartitionName=closed Nodes={host} State=DOWN
"""


def can_isolate():
    tools = all(map(shutil.which, ["unshare", "nsenter", "ip"]))
    return tools and not subprocess.run(["unshare", "-n", "true"], capture_output=True).returncode


def has_slurm():
    return all(map(shutil.which, ["slurmctld", "slurmd", "sbatch", "munged"]))


@contextmanager
def loopback_only():
    """Yield the prefix that runs a command in the namespace."""
    # Slurm's address look-ups need a second address on the interface.
    script = "ip link set lo up && ip addr add 127.0.0.2/8 dev lo && echo up && exec sleep 86400"
    with started(["unshare", "-n", "sh", "-c", script]) as holder:
        assert holder.stdout.readline() == "up\n"
        yield ["nsenter", "-t", str(holder.pid), "-n"]


@contextmanager
def slurm(inside):
    """Yield the prefix that runs a command with this Slurm at hand."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        folder.chmod(0o755)
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        host = socket.gethostname().partition(".")[0]
        (folder / "slurm.conf").write_text(_SLURM_CONF.format(host=host, folder=folder))
        prefix = [*inside, "env", f"SLURM_CONF={folder}/slurm.conf"]

        def serve(*command):
            stack.enter_context(
                started([*prefix, "sh", "-c", '"$@" >/dev/null 2>&1', "-", *command])
            )

        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "log", "seed")]
        serve("munged", "-F", "--force", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists)
        serve("slurmctld", "-D")
        serve("slurmd", "-D")
        wait_until(lambda: "idle" in ask(prefix, "sinfo", "-h", "-p", "main", "-o", "%t"))
        try:
            yield prefix
        finally:
            ask(prefix, "scancel", "--user=root")
            wait_until(lambda: not jobs(prefix))


def ask(prefix, *command):
    return subprocess.run([*prefix, *command], capture_output=True, text=True).stdout.split()


def jobs(prefix, *filters):
    return ask(prefix, "squeue", "-h", "-o", "%i", *filters)


@contextmanager
def three_hosts():
    """Yield a prefix for each host, and one for the switch between them, with the ports port0-2.

    Host k is 10.77.0.(k + 1). Their interfaces have different names, as on many clusters.
    """
    with ExitStack() as stack:
        switch, *hosts = (stack.enter_context(loopback_only()) for _ in range(4))

        def ip(prefix, *commands):
            subprocess.run(
                [*prefix, "ip", "-batch", "-"], input="\n".join(commands), text=True, check=True
            )

        ip(switch, "link add bridge0 type bridge", "link set bridge0 up")
        for k, host in enumerate(hosts):
            cable = f"link add port{k} type veth peer name net{k} netns {host[2]}"
            ip(switch, cable, f"link set port{k} master bridge0 up")
            ip(host, f"addr add 10.77.0.{k + 1}/24 dev net{k}", f"link set net{k} up")
        yield hosts, switch
