"""Logins, rights and quotas."""

import json
import threading
import time
from base64 import b64encode, urlsafe_b64encode
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from broker import PASSWORD, SLOW_USER, USER
from kafka_support import each_client, embedded
from onwing.connectors.kafka.clients import kafka
from onwing.connectors.kafka.oauth import Tokens
from onwing.connectors.kafka.settings import KafkaSettings
from onwing.engine import InputError
from support import as_lines


@pytest.fixture
def lines(fleet):
    return as_lines(fleet.test.of_engines("123456")).splitlines()


@pytest.fixture
def secure(own_broker, rig, tmp_path):
    """Flags and settings for the secure listener."""
    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    source, sink = (
        f"kafka://{own_broker.secure_address}/{topic}" for topic in (rig.readings, rig.predictions)
    )
    settings = {"security_protocol": "SASL_SSL", "username": USER, "password_file": tmp_path / "password"}
    return ("--source", source, "--sink", sink), settings | {"ca_file": own_broker.ca_file}


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_sasl_over_tls(rig, secure, lines, model, mechanism):
    rig.create(rig.readings, 1)
    rig.send(lines)
    worker = rig.worker(*secure[0], **secure[1], sasl_mechanism=mechanism)
    rig.assert_exactly(embedded(model, lines))
    assert PASSWORD not in worker.log.read_text()


def test_wrong_password_and_untrusted_certificate_are_named(rig, secure):
    flags, settings = secure
    wrong, untrusting = (
        rig.worker(*flags, **settings, password="not-this-one"),
        rig.worker(*flags, **{k: v for k, v in settings.items() if k != "ca_file"}),
    )
    assert "login was refused" in wrong.refusal()
    assert "not-this-one" not in wrong.log.read_text()
    assert "certificate is not trusted" in untrusting.refusal()


def test_client_certificate_is_used_and_its_lack_is_named(own_broker, rig, lines, model):
    rig.create(rig.readings, 1)
    rig.send(lines)
    url = f"kafka://{own_broker.mutual_address}"
    flags = "--source", f"{url}/{rig.readings}", "--sink", f"{url}/{rig.predictions}"
    settings = {"security_protocol": "SSL", "ca_file": own_broker.ca_file}
    without = rig.worker(*flags, **settings)
    rig.worker(*flags, **settings, certificate_file=own_broker.certificate_file, key_file=own_broker.key_file)
    rig.assert_exactly(embedded(model, lines))
    assert "wants a client certificate" in without.refusal()


class TokenServer(BaseHTTPRequestHandler):
    """It gives the unsigned tokens that a broker with no validator of its own takes."""

    def do_POST(self):
        self.server.forms.append(self.rfile.read(int(self.headers["Content-Length"])))
        is_known = (
            self.headers["Authorization"] == "Basic " + b64encode(f"{USER}:{PASSWORD}".encode()).decode()
        )
        parts = {"alg": "none"}, {"sub": USER, "iat": int(time.time()), "exp": int(time.time()) + 600}
        token = "".join(
            urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") + "." for part in parts
        )
        self.send_response(self.server.status if is_known else 401)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(json.dumps({"access_token": token, "expires_in": 600}).encode())

    def log_message(self, *arguments):
        pass


@pytest.fixture
def token_server():
    with HTTPServer(("127.0.0.1", 0), TokenServer) as server:
        server.forms, server.status = [], 200
        url = f"http://127.0.0.1:{server.server_port}/token"
        server.settings = {"sasl_mechanism": "OAUTHBEARER", "token_url": url, "scope": "kafka"}
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@each_client
def test_oauthbearer_logs_in_with_one_token_and_a_wrong_secret_is_named(
    rig, secure, token_server, lines, model
):
    rig.create(rig.readings, 1)
    rig.send(lines)
    worker = rig.worker(*secure[0], **secure[1], **token_server.settings)
    rig.assert_exactly(embedded(model, lines))
    assert token_server.forms == [b"grant_type=client_credentials&scope=kafka"]
    assert PASSWORD not in worker.log.read_text()
    wrong = rig.worker(*secure[0], **secure[1], **token_server.settings, password="not-this-one")
    assert "the token server 127.0.0.1 says 401" in wrong.refusal()


def test_token_is_renewed_early_and_its_secret_goes_nowhere_else(token_server, monkeypatch):
    login = {"security_protocol": "SASL_SSL", "username": USER, "password": PASSWORD} | token_server.settings
    tokens, start = Tokens(KafkaSettings(**login)), time.time()

    def after(seconds, status=200):
        monkeypatch.setattr(time, "time", lambda: start + seconds)
        token_server.status = status
        return tokens.current()[1] - start

    assert [after(0), after(400), after(500, 503), after(501)] == pytest.approx([600, 600, 600, 1101])
    with pytest.raises(ConnectionError, match="503"):
        after(1200, 503)
    with pytest.raises(InputError, match="302"):
        after(1200, 302)
    with pytest.raises(ValueError, match="has to be https"):
        KafkaSettings(**login | {"token_url": "http://login.invalid/token"})


@each_client
def test_missing_right_to_write_stops_the_worker_with_the_brokers_reason(rig, secure, lines):
    rig.create(rig.readings, 1)
    rig.create(rig.predictions, 1)
    acl, topic = kafka.admin, kafka.admin.ResourcePattern(kafka.admin.ResourceType.TOPIC, rig.predictions)
    rights = acl.ACLOperation.DESCRIBE, acl.ACLOperation.DESCRIBE_CONFIGS
    rig.admin.create_acls(
        [acl.ACL(f"User:{USER}", "*", each, acl.ACLPermissionType.ALLOW, topic) for each in rights]
    )
    rig.send(lines)
    refusal = rig.worker(*secure[0], **secure[1]).refusal()
    assert "TopicAuthorizationFailed" in refusal
    assert rig.predictions in refusal


def test_worker_under_a_quota_shrinks_its_batches_and_gets_through(own_broker, rig, secure, fleet, model):
    own_broker.limit_producer(SLOW_USER, 500_000)
    lines = as_lines(fleet.train.take(fleet.train.cycles < 2), copies=55).splitlines()
    rig.create(rig.readings, 1)
    rig.send(lines)
    settings = secure[1] | {"username": SLOW_USER, "transaction_seconds": 2, "compression": "none"}
    worker = rig.worker(*secure[0], **settings)
    rig.assert_exactly(embedded(model, lines))
    assert 0 < worker.metrics()["onwing_kafka_transactions_total", "aborted"] < 6
