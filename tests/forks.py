"""Commands that are forked from a process which has already imported onwing and loaded its kernels.

That is most of what a start costs. A fork has its own process id, variables and folder, and ends as any command does.
"""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from multiprocessing.connection import Connection


class Fork:
    """The part of `subprocess.Popen` that the tests use."""

    def __init__(self, connection):
        self._connection, self.returncode = connection, None
        self.pid = int(connection.recv_bytes())

    def _has_ended(self, seconds):
        if self.returncode is None and self._connection.poll(seconds):
            self.returncode = int(self._connection.recv_bytes())
        return self.returncode is not None

    def poll(self):
        self._has_ended(0)
        return self.returncode

    def wait(self, timeout=None):
        if not self._has_ended(timeout):
            raise subprocess.TimeoutExpired("onwing", timeout)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


@contextmanager
def fork_server(model_file):
    """Gives a function like `support.running`, for commands that need no pipes."""
    requests, theirs = socket.socketpair()

    @contextmanager
    def forked(*arguments, stderr=None, env=None):
        mine, its = socket.socketpair()
        with its:
            socket.send_fds(requests, [b"!"], [its.fileno(), stderr.fileno() if stderr else 2])
        with Connection(mine.detach()) as connection:
            request = [*map(str, arguments)], dict(env or os.environ), os.getcwd()  # noqa: PTH109
            connection.send_bytes(json.dumps(request).encode())
            process = Fork(connection)
            try:
                yield process
            finally:
                process.kill()
                process.wait()

    with theirs:
        command = [sys.executable, "-P", __file__, str(theirs.fileno()), model_file]
        server = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()])
    with server, requests:
        yield forked


def _report(connection, pid):
    """The child is reaped only once the test lets go of it, so that no other process gets its id meanwhile."""
    try:
        connection.send_bytes(b"%d" % pid)
        end = os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
        connection.send_bytes(b"%d" % (end.si_status if end.si_code == os.CLD_EXITED else -end.si_status))
        connection.poll(None)
        os.waitpid(pid, 0)
    finally:
        os._exit(0)


def _serve(requests):
    """Returns once in each fork, with its arguments. The server itself exits when the tests hang up."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while descriptors := socket.recv_fds(requests, 1, 2)[1]:
        if os.fork():
            for each in descriptors:
                os.close(each)
            continue
        requests.close()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        with Connection(descriptors[0]) as connection:
            arguments, variables, folder = json.loads(connection.recv_bytes())
            if pid := os.fork():
                _report(connection, pid)
        os.dup2(descriptors[1], 2)
        os.close(descriptors[1])
        os.environ.clear()
        os.environ.update(variables)
        os.chdir(folder)
        return arguments
    sys.exit()


if __name__ == "__main__":
    import gc

    import river.drift  # noqa: F401

    import onwing.connectors.kafka.transport
    import onwing.connectors.service
    import onwing.replay.stream  # noqa: F401
    from onwing.cli.main import main
    from onwing.engine import Model, Settings
    from onwing.engine.actors.pool import ActorPool

    ActorPool(Model.load(sys.argv[2]), Settings()).warm_up()
    gc.freeze()
    sys.exit(main(_serve(socket.socket(fileno=int(sys.argv[1])))))
