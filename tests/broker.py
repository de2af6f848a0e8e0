"""Apache Kafka on loopback, as one node or three. `python tests/broker.py [PORT]` runs one until it is interrupted."""

import fcntl
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

VERSION = "4.3.1"
USER, PASSWORD = "onwing", "only-for-tests"
SLOW_USER = "slow"

_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion><groupId>onwing</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency><groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
      <version>{VERSION}</version></dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version></dependency>
  </dependencies>
</project>"""


def missing_tools():
    return [tool for tool in ("java", "mvn") if not shutil.which(tool)]


def jars():
    """The class path, which Maven fetches once into the user's cache."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / f"onwing/kafka-{VERSION}"
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (cache / "jars").exists():
            (cache / "pom.xml").write_text(_POM)
            subprocess.check_call(
                ["mvn", "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=new"], cwd=cache
            )
            (cache / "new").rename(cache / "jars")
    return f"{cache}/jars/*"


def free_ports(count):
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [probe.getsockname()[1] for probe in probes]


class Broker:
    """With `secure`, it also has ACLs, and listeners for SASL over TLS and for client certificates.

    With `hasty`, its timeouts suit tests. In a cluster, it is the `node` among those whose controllers are `voters`.
    """

    def __init__(self, folder, port=None, *, secure=False, hasty=False, node=1, voters=(), ports=None):
        self._folder, self._process = Path(folder), None
        self._folder.mkdir(exist_ok=True)
        self.logs = self._folder / "logs"
        spare, controller, secure_port, mutual_port = ports or free_ports(4)
        self._port, self._controller = port or spare, f"127.0.0.1:{controller}"
        self.address, self.secure_address = f"127.0.0.1:{self._port}", f"127.0.0.1:{secure_port}"
        self.mutual_address, self.ca_file = f"127.0.0.1:{mutual_port}", self._folder / "broker.pem"
        listeners = f"PLAINTEXT://{self.address}"
        listeners += f",SASL_SSL://{self.secure_address},SSL://{self.mutual_address}" * secure
        replicas = len(voters) or 1
        properties = {
            "process.roles": "broker,controller",
            "node.id": node,
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{listeners},CONTROLLER://{self._controller}",
            "advertised.listeners": f"{listeners},CONTROLLER://{self._controller}",
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL",
            "log.dirs": self.logs,
            "num.partitions": 4,
            "default.replication.factor": replicas,
            "min.insync.replicas": replicas // 2 + 1,
            "group.initial.rebalance.delay.ms": 0,
            "log.cleaner.dedupe.buffer.size": 16 << 20,
            "offsets.topic.num.partitions": 2,
            "offsets.topic.replication.factor": replicas,
            "transaction.state.log.num.partitions": 2,
            "transaction.state.log.replication.factor": replicas,
            "transaction.state.log.min.isr": replicas // 2 + 1,
            "transaction.abort.timed.out.transaction.cleanup.interval.ms": 500,
        }
        if voters:
            properties["controller.quorum.voters"] = ",".join(
                f"{k}@127.0.0.1:{own}" for k, own in enumerate(voters, 1)
            )
        else:
            properties["controller.quorum.bootstrap.servers"] = self._controller
        if hasty:
            properties |= {
                "group.min.session.timeout.ms": 500,
                "broker.session.timeout.ms": 4000,
                "broker.heartbeat.interval.ms": 500,
                "log.cleaner.backoff.ms": 200,
                "leader.imbalance.check.interval.seconds": 10,
                # By default, 11 s of a quota may go at once, beside 10 s for a transaction. Both shrink here.
                "quota.window.num": 2,
            }
        if secure:
            properties |= self._secure_listeners()
        self._properties = self._folder / "server.properties"
        self._properties.write_text("".join(f"{key}={value}\n" for key, value in properties.items()))
        flags = [
            "--cluster-id",
            "b253aW5nLWxvb3BiYWNrLQ",
            "--config",
            self._properties,
            *["--standalone"] * (not voters),
        ]
        flags += [
            f"--add-scram=SCRAM-SHA-{bits}=[name={USER},password={PASSWORD}]" for bits in (256, 512) if secure
        ]
        self._run("kafka.tools.StorageTool", "format", *flags)

    def _certificate(self, name):
        """The files of a new self-signed one, and of its key."""
        certificate, key = self._folder / f"{name}.pem", self._folder / f"{name}.key"
        request = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -addext subjectAltName=IP:127.0.0.1"
        request += f" -subj /CN={name}"
        subprocess.run(
            [*request.split(), "-out", certificate, "-keyout", key], check=True, capture_output=True
        )
        return certificate, key

    def _secure_listeners(self):
        self.certificate_file, self.key_file = self._certificate("client")
        certificate, key = self._certificate("broker")
        (store := self._folder / "store.pem").write_text(key.read_text() + certificate.read_text())
        module, prefix = "org.apache.kafka.common.security.{} required {};", "listener.name.sasl_ssl"
        logins = {
            "plain": ("plain.PlainLoginModule", f'user_{USER}="{PASSWORD}" user_{SLOW_USER}="{PASSWORD}"'),
            "scram-sha-256": ("scram.ScramLoginModule", ""),
            "scram-sha-512": ("scram.ScramLoginModule", ""),
            "oauthbearer": ("oauthbearer.OAuthBearerLoginModule", 'unsecuredLoginStringClaim_sub="broker"'),
        }
        return {
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": store,
            "listener.name.ssl.ssl.client.auth": "required",
            "listener.name.ssl.ssl.truststore.type": "PEM",
            "listener.name.ssl.ssl.truststore.location": self.certificate_file,
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "allow.everyone.if.no.acl.found": "true",
            "super.users": "User:ANONYMOUS",
            "sasl.enabled.mechanisms": ",".join(logins).upper(),
            **{f"{prefix}.{name}.sasl.jaas.config": module.format(*login) for name, login in logins.items()},
        }

    def _run(self, *arguments):
        subprocess.run(self._java(*arguments), check=True, capture_output=True)

    def limit_producer(self, user, bytes_a_second):
        quota = f"--alter --entity-type users --entity-name {user} --add-config producer_byte_rate={bytes_a_second}"
        self._run("kafka.admin.ConfigCommand", "--bootstrap-server", self.address, *quota.split())

    @staticmethod
    def _java(*arguments):
        return ["java", "-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-cp", jars(), *arguments]

    def _launch(self, until, *overrides):
        log, flags = self._folder / "broker.log", [f"--override={each}" for each in overrides]
        with log.open("w") as file:
            self._process = subprocess.Popen(
                self._java("kafka.Kafka", self._properties, *flags), stdout=file, stderr=file
            )
        deadline = time.monotonic() + 180
        while until not in log.read_text():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"Kafka did not start:\n{log.read_text()[-3000:]}")
            time.sleep(0.1)

    def start(self):
        self._launch("Kafka Server started")
        return self

    def revive(self):
        """Start again after `kill`, once the controller has fenced the dead broker, as a cluster's would have.

        A node that comes back unfenced leads its partitions for a moment, loses them, and drops the
        markers of the transactions that it was ending. Those then hang for good.
        """
        listeners = (
            f"{key}=CONTROLLER://{self._controller}" for key in ("listeners", "advertised.listeners")
        )
        self._launch("Fencing broker 1", "process.roles=controller", *listeners)
        self._process.terminate()
        self._process.wait()
        self.start()

    def wait(self):
        return self._process.wait()

    def kill(self):
        self._process.kill()
        self._process.wait()

    __enter__ = start

    def __exit__(self, *error):
        self.kill()


@contextmanager
def three_brokers(folder):
    ports = free_ports(12)

    def start(k):
        own = {"node": k + 1, "voters": ports[1::4], "ports": ports[4 * k : 4 * k + 4]}
        return stack.enter_context(Broker(Path(folder) / f"broker-{k + 1}", hasty=True, **own))

    with ExitStack() as stack:
        with ThreadPoolExecutor(3) as pool:  # None starts until a majority is there.
            brokers = list(pool.map(start, range(3)))
        yield brokers


if __name__ == "__main__":
    if missing_tools():
        sys.exit(f"Kafka needs Java 17 and Maven, and these are missing: {', '.join(missing_tools())}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    chosen_port = int(sys.argv[1]) if sys.argv[1:] else 9092
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory() as scratch,
        Broker(scratch, chosen_port) as broker,
    ):
        print(
            f"Apache Kafka {VERSION} is at {broker.address}. Ctrl-C stops it and deletes its data.",
            flush=True,
        )
        sys.exit(broker.wait())
