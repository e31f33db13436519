"""A real SLURM on a login host and four nodes, all on this machine. It needs root.

Each host has its own network, name, processes and shared memory, and all see the same files. Their switch is in a
namespace as well, so no packet leaves, and everything ends with the process that started it.
"""

import os
import signal
import subprocess
import time
from pathlib import Path

NODES = ["node1", "node2", "node3", "node4"]
HOSTS = ["login", *NODES]
NAMESPACES = ["--net", "--uts", "--ipc", "--mount", "--pid"]

SLURM_CONF = """
ClusterName=striate
SlurmctldHost=login
SlurmUser=root
AuthInfo=socket=/run/munge.socket,cred_expire=5
StateSaveLocation={folder}
SlurmdSpoolDir=/run/spool
TmpFS=/run/tmp
MailProg=/bin/true
MpiDefault=pmix
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
SlurmdTimeout=9
MessageTimeout=4
TCPTimeout=1
KillWait=20
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
NodeName=node[1-4] CPUs=2 RealMemory=4000
PartitionName=usual Nodes=ALL MaxTime=30 PriorityTier=1 Default=YES
PartitionName=urgent Nodes=ALL MaxTime=30 PriorityTier=2
"""


def address(host):
    return f"192.0.2.{HOSTS.index(host) + 1}"


def ip(owner, *commands):
    """Changes the network of a process."""
    words = ["nsenter", f"--target={owner.pid}", "--net", "ip", "-batch", "-"]
    subprocess.run(words, input="\n".join(commands), text=True, check=True)


class Cluster:
    def __init__(self, folder, program):
        self.folder, self.hosts, self.boots = Path(folder), {}, 0
        # Ranks of several hosts reach each other over TCP, and eight of them share this machine's cores.
        self.env = {
            **os.environ,
            "PATH": os.environ["PATH"] + ":/usr/sbin",
            "SLURM_CONF": f"{folder}/slurm.conf",
            "STRIATE": program,
            "TMPDIR": "/run/tmp",
            "OMPI_MCA_btl": "self,vader,tcp",
            "OMPI_MCA_mpi_yield_when_idle": "1",
        }
        files = {
            "slurm.conf": SLURM_CONF.format(folder=folder),
            "cgroup.conf": "CgroupPlugin=cgroup/v1\n",
            "nsswitch.conf": "passwd: files\ngroup: files\nhosts: files\n",
            "hosts": "127.0.0.1 localhost\n" + "".join(f"{address(host)} {host}\n" for host in HOSTS),
            "munge.key": os.urandom(64).hex(),
        }
        for name, text in files.items():
            (self.folder / name).write_text(text)
        (self.folder / "munge.key").chmod(0o600)
        self.switch = self.start("unshare", "--net", "sh", "-c", "echo; cat")
        ip(self.switch, "link add switch up type bridge")
        for host in HOSTS:
            self.boot(host)
        self.wait_until_idle()

    def start(self, *words):
        process = subprocess.Popen(words, env=self.env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        assert process.stdout.readline()
        return process

    def boot(self, host):
        script = Path(__file__).with_name("host")
        process = self.start("unshare", *NAMESPACES, "--kill-child", "--mount-proc", script, host, self.folder)
        self.boots += 1
        process.port = f"port{self.boots}"
        hardware = f"address 02:00:00:00:00:0{HOSTS.index(host) + 1}"
        ip(self.switch, f"link add {process.port} up type veth peer name eth0 {hardware} netns {process.pid}")
        ip(process, "link set eth0 addrgenmode none", f"address add {address(host)}/24 dev eth0")
        ip(process, "link set eth0 up", "link set lo up")
        self.hosts[host] = process
        self.plug(host)
        print(file=process.stdin, flush=True)

    def plug(self, host):
        ip(self.switch, f"link set {self.hosts[host].port} master switch")

    def unplug(self, host):
        ip(self.switch, f"link set {self.hosts[host].port} nomaster")

    def crash(self, host):
        """As in a power cut, the other hosts hear nothing of it."""
        self.unplug(host)
        process = self.hosts.pop(host)
        process.kill()
        process.communicate()

    def close(self):
        for host in list(self.hosts):
            self.crash(host)
        self.switch.communicate()

    def first_process(self, host):
        pid = self.hosts[host].pid
        return int(Path(f"/proc/{pid}/task/{pid}/children").read_text())

    def ranks(self, word):
        """This machine's ids of the ranks whose command has this word, by their hosts."""
        hosts = {os.readlink(f"/proc/{self.first_process(host)}/ns/pid"): host for host in self.hosts}
        found = {}
        for process in Path("/proc").glob("[0-9]*"):
            try:
                words = (process / "cmdline").read_text(errors="replace").split("\0")
                if words[0] == self.env["STRIATE"] and word in words:
                    found[int(process.name)] = hosts[os.readlink(process / "ns/pid")]
            except (OSError, KeyError):
                continue
        return found

    def signal(self, word, number=signal.SIGKILL, on=NODES):
        for pid, host in self.ranks(word).items():
            if host in on:
                os.kill(pid, number)

    def __call__(self, *words, code=0, **env):
        """Runs a command on the login host, and gives all that it says."""
        enter = ["nsenter", f"--target={self.first_process('login')}", *NAMESPACES, f"--wdns={os.getcwd()}"]
        done = subprocess.run(
            [*enter, *map(str, words)], env={**self.env, **env}, capture_output=True, text=True, check=False
        )
        assert code is None or done.returncode == code, done.stderr
        return done.stdout + done.stderr

    def wait(self, ready=None):
        """Until `ready` says so, or else until the queue is empty."""
        deadline = time.monotonic() + 240
        while not (ready() if ready else not self("squeue", "--noheader", code=None)):
            assert time.monotonic() < deadline, self("squeue") + self("sinfo", "--list-reasons")
            time.sleep(0.02 if ready else 0.2)

    def wait_until_idle(self):
        self.wait(lambda: self("sinfo", "--noheader", "--partition=usual", "--format=%D %t", code=None) == "4 idle\n")
