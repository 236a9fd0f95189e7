"""A Prefect installation on loopback whose processes a test can kill and start again."""

import socket
import sys
from contextlib import ExitStack, suppress
from importlib.metadata import version

import httpx
import psutil

from servers import eventually, free_port, started, without_prefect
from sites import QUICKLY, write_site

NEVER = "0 0 29 2 *"
FINAL = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")
SCHEDULED, REPROCESS = "fluxpipe-run/scheduled", "fluxpipe-reprocess/reprocess"

# Python imports this into each process. A run then stays in its first step for as long as the file `gate` exists.
_GATE = """
import os, pathlib, sys, time

def wait_at_gate(event, arguments):
    if event == "open" and "_cache" in str(arguments[0]) and in_a_step():
        gate = pathlib.Path(__file__).with_name("gate")
        while gate.exists():
            gate.with_name(f"waiting-{os.getpid()}").touch()
            time.sleep(0.2)

def in_a_step():
    frame = sys._getframe()
    while frame and frame.f_code.co_name != "run_step":
        frame = frame.f_back
    return frame is not None

sys.addaudithook(wait_at_gate)
"""


def kill(processes):
    """Stop all before any is killed, so that none sees another die, as in a power cut."""
    for send in (psutil.Process.suspend, psutil.Process.kill):
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                send(process)
    eventually(lambda: not any(map(is_alive, processes)))


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def family_of(process):
    parent = psutil.Process(process.pid)
    return [parent, *parent.children(recursive=True)]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Installation(ExitStack):
    def __init__(self, folder, tower):
        super().__init__()
        self.folder, self.out, self.port = folder, folder / "out", free_port()
        self.site = write_site(folder, tower)
        self.address = f"http://127.0.0.1:{self.port}/api"
        as_prefect = {"User-Agent": f"prefect/{version('prefect')} (API 0.8.4)"}  # Other clients get no leases.
        api = httpx.Client(base_url=self.address, headers=as_prefect, trust_env=False, timeout=60)
        self.api = self.enter_context(api)
        self.gate = folder / "hook" / "gate"
        self.gate.parent.mkdir()
        self.gate.with_name("sitecustomize.py").write_text(_GATE)
        self.environment = without_prefect(folder / "prefect") | {
            "PYTHONPATH": str(self.gate.parent),
            "PREFECT_RUNNER_POLL_FREQUENCY": "1",
            "PREFECT_WORKER_QUERY_SECONDS": "1",
            "PREFECT_SERVER_UI_ENABLED": "false",
        }
        self.client_environment = self.environment | {"PREFECT_API_URL": self.address}
        self.logs = []

    def start(self, *arguments, env):
        self.logs.append(self.folder / f"{len(self.logs)}.log")
        command = [sys.executable, "-m", *arguments]
        return self.enter_context(started(command, self.logs[-1], env=env, cwd=self.folder))

    def serve(self, cron=NEVER, own_server=True):
        options = ["--cron", cron, "--out", self.out, "--port", self.port, *QUICKLY]
        environment = self.environment if own_server else self.client_environment
        process = self.start("fluxpipe", "serve", self.site, *options, env=environment)
        eventually(lambda: process.poll() is not None or "To reprocess" in self.logs[-1].read_text())
        assert process.poll() is None, self.logs[-1].read_text()
        eventually(lambda: self.api.get(f"/deployments/name/{REPROCESS}").is_success)
        return process

    def server(self):
        process = self.start("prefect", "server", "start", "--port", self.port, env=self.client_environment)
        eventually(lambda: self.api.get("/health").is_success)
        return process

    def call(self, method, path, **content):
        """Its SQLite is busy now and then, and asks for another try."""
        answer = eventually(lambda: (got := self.api.request(method, path, json=content)).status_code != 503 and got)
        assert answer.is_success, answer.text
        return answer.json() if answer.content else None

    def deployment(self, name=SCHEDULED):
        return self.call("GET", f"/deployments/name/{name}")

    def ask(self, name=SCHEDULED, **content):
        return self.call("POST", f"/deployments/{self.deployment(name)['id']}/create_flow_run", **content)["id"]

    def begin(self, deployment_id, *states):
        """Take a run to Pending and on to these states, as Prefect's own client does, but without a process."""
        # Only a change of state gets a lease, and a run that began as Scheduled might be picked up.
        run = self.call("POST", f"/deployments/{deployment_id}/create_flow_run", state={"type": "FAILED"})["id"]
        for state in ("PENDING", *states):
            self.call("POST", f"/flow_runs/{run}/set_state", state={"type": state})
        return run

    def state(self, run):
        return self.call("GET", f"/flow_runs/{run}")["state"]

    def end_of(self, run):
        return eventually(lambda: (state := self.state(run))["type"] in FINAL and state)

    def runs(self, *state_types, kind="flow_runs"):
        return self.call("POST", f"/{kind}/filter", **{kind: {"state": {"type": {"any_": state_types}}}})

    def hold_a_run(self):
        """Ask for a run, and return it and its process once it is within a step of its site-year."""
        self.gate.touch()
        run = self.ask()
        (mark,) = eventually(lambda: list(self.gate.parent.glob("waiting-*")))
        process = psutil.Process(int(mark.name.removeprefix("waiting-")))
        self.callback(kill, [process])
        eventually(lambda: any(task["name"].startswith("qc") for task in self.runs("RUNNING", kind="task_runs")))
        return run, process
