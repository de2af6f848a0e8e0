"""Apache Kafka as one KRaft node on loopback. `python tests/broker.py [PORT]` runs one until it is interrupted."""

import fcntl
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

VERSION = "4.3.1"
USER, PASSWORD = "onwing", "only-for-tests"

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
    """With `secure`, it also has a listener for SASL over TLS. With `hasty`, its timeouts suit tests."""

    def __init__(self, folder, port=None, *, secure=False, hasty=False):
        self._folder, self._process = Path(folder), None
        spare, controller, secure_port = free_ports(3)
        self._port, self._controller = port or spare, f"127.0.0.1:{controller}"
        self.address, self.secure_address = f"127.0.0.1:{self._port}", f"127.0.0.1:{secure_port}"
        self.ca_file = self._folder / "broker.pem"
        listeners = f"PLAINTEXT://{self.address}" + f",SASL_SSL://{self.secure_address}" * secure
        properties = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.bootstrap.servers": self._controller,
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{listeners},CONTROLLER://{self._controller}",
            "advertised.listeners": f"{listeners},CONTROLLER://{self._controller}",
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL",
            "log.dirs": self._folder / "logs",
            "num.partitions": 4,
            "group.initial.rebalance.delay.ms": 0,
            "log.cleaner.dedupe.buffer.size": 16 << 20,
            "offsets.topic.num.partitions": 2,
            "offsets.topic.replication.factor": 1,
            "transaction.state.log.num.partitions": 2,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.abort.timed.out.transaction.cleanup.interval.ms": 500,
        }
        if hasty:
            properties |= {"group.min.session.timeout.ms": 500, "broker.session.timeout.ms": 4000}
        if secure:
            properties |= self._secure_listener()
        self._properties = self._folder / "server.properties"
        self._properties.write_text("".join(f"{key}={value}\n" for key, value in properties.items()))
        users = [
            f"--add-scram=SCRAM-SHA-{bits}=[name={USER},password={PASSWORD}]" for bits in (256, 512) if secure
        ]
        storage = [
            "format",
            "--standalone",
            "--cluster-id",
            "b253aW5nLWxvb3BiYWNrLQ",
            "--config",
            self._properties,
        ]
        subprocess.run(
            self._java("kafka.tools.StorageTool", *storage, *users), check=True, capture_output=True
        )

    def _secure_listener(self):
        store = ["-alias", "broker", "-keystore", self._folder / "broker.p12", "-storepass", PASSWORD]
        for command in (
            [
                "-genkeypair",
                "-keyalg",
                "EC",
                "-dname",
                "CN=broker",
                "-ext",
                "SAN=IP:127.0.0.1",
                "-validity",
                "2",
            ],
            ["-exportcert", "-rfc", "-file", self.ca_file],
        ):
            subprocess.run(["keytool", *command, *store], check=True, capture_output=True)
        module, prefix = "org.apache.kafka.common.security.{} required{};", "listener.name.sasl_ssl"
        return {
            "ssl.keystore.type": "PKCS12",
            "ssl.keystore.location": self._folder / "broker.p12",
            "ssl.keystore.password": PASSWORD,
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
            f"{prefix}.plain.sasl.jaas.config": module.format(
                "plain.PlainLoginModule", f' user_{USER}="{PASSWORD}"'
            ),
            f"{prefix}.scram-sha-256.sasl.jaas.config": module.format("scram.ScramLoginModule", ""),
            f"{prefix}.scram-sha-512.sasl.jaas.config": module.format("scram.ScramLoginModule", ""),
        }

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
