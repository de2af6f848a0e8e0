"""Kafka's addresses, and the [kafka] table."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import Field, SecretStr, model_validator

from ...engine import InputError
from ...engine.settings import Table

TOPIC_PATTERN = r"[A-Za-z0-9._-]{1,249}"
_LONGEST_SECONDS = 2_000_000
"""Kafka counts milliseconds in 32 bits."""
_SERVER = r"(?:[\w.-]+|\[[0-9a-fA-F:]+\])(?::\d{1,5})?"
_SAFE_URL = re.compile(r"https://[^/@]+(/|$)|http://(localhost|127\.0\.0\.1|\[::1\])(:\d+)?(/|$)")


@dataclass(frozen=True)
class Topic:
    servers: tuple[str, ...]
    name: str

    def __str__(self) -> str:
        return f"kafka://{','.join(self.servers)}/{self.name}"


def is_kafka(endpoint: str | None) -> bool:
    return (endpoint or "").startswith("kafka:")


def parse_topic(endpoint: str) -> Topic:
    if "@" in endpoint:
        raise InputError(
            "a Kafka address holds no credentials; set ONWING_KAFKA_USERNAME and ONWING_KAFKA_PASSWORD"
        )
    match = re.fullmatch(rf"kafka://({_SERVER}(?:,{_SERVER})*)/({TOPIC_PATTERN})", endpoint)
    if not match:
        raise InputError(f"{endpoint}: not a Kafka address; write kafka://HOST:PORT/TOPIC")
    return Topic(tuple(sorted(match[1].split(","))), match[2])


class KafkaSettings(Table):
    client: Literal["kafka-python", "confluent"] = "kafka-python"
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = "PLAIN"
    username: str | None = None
    password: SecretStr | None = None
    password_file: str | None = None
    token_url: str | None = None
    scope: str | None = None
    sasl_extensions: dict[str, str] = {}
    ca_file: str | None = None
    certificate_file: str | None = None
    key_file: str | None = None
    key_password: SecretStr | None = None
    compression: Literal["none", "gzip", "snappy", "lz4", "zstd"] = "lz4"
    changelog: str | None = Field(default=None, pattern=f"^{TOPIC_PATTERN}$")
    partitions: int | None = Field(default=None, gt=0, lt=2**31)
    replication_factor: int | None = Field(default=None, gt=0, lt=2**15)
    instance_id: str | None = Field(default=None, pattern=f"^{TOPIC_PATTERN}$")
    batch_records: int = Field(default=2000, ge=1, le=100_000)
    session_seconds: float = Field(default=10, ge=0.5, le=_LONGEST_SECONDS)
    transaction_seconds: float = Field(default=10, ge=0.5, le=_LONGEST_SECONDS)

    @model_validator(mode="after")
    def _credentials_go_with_the_protocol(self) -> "KafkaSettings":
        uses_sasl = self.security_protocol.startswith("SASL")
        if uses_sasl and not (self.username and (self.password or self.password_file)):
            raise ValueError("SASL needs a username, and a password or a password_file")
        if (self.username and not uses_sasl) or (self.ca_file and not self.security_protocol.endswith("SSL")):
            raise ValueError(
                f"security_protocol {self.security_protocol} would leave the username or ca_file unused"
            )
        if (uses_sasl and self.sasl_mechanism == "OAUTHBEARER") != bool(self.token_url):
            raise ValueError("a token_url goes with SASL and sasl_mechanism OAUTHBEARER, and they need one")
        if self.token_url and not _SAFE_URL.match(self.token_url):
            raise ValueError("token_url has to be https, or on loopback, since the password is sent to it")
        return self

    def secret(self) -> str:
        if self.password:
            return self.password.get_secret_value()
        return Path(self.password_file or "").read_text().rstrip("\r\n")
