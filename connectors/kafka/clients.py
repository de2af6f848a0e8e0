"""kafka-python's clients, set up as onwing needs them."""

import importlib
import logging
import re
import ssl
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from ...engine import InputError, OnwingError
from .errors import describe, raise_if_hopeless
from .oauth import Tokens
from .settings import KafkaSettings

with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    kafka: Any = importlib.import_module("kafka")
    _oauth: Any = importlib.import_module("kafka.net.sasl.oauth")

errors, TopicPartition, OffsetAndMetadata = kafka.errors, kafka.TopicPartition, kafka.OffsetAndMetadata
Client = Any
"""kafka-python has no annotations."""
Result = TypeVar("Result")

REQUEST_SECONDS = 30
LINGER_MS = 2
"""Short, so that a transaction's records travel while its other requests do."""
_BOOTSTRAP_SECONDS = 5


def _contains_abort_marker(_: object, batch: Any) -> bool:
    return bool(batch.is_control_batch and (marker := next(iter(batch), None)) and marker.abort)


# The log cleaner may empty a control batch, and kafka-python's own version then raises (KAFKA-7467).
kafka.consumer.fetcher.Fetcher.PartitionRecords._contains_abort_marker = _contains_abort_marker


class _TokenProvider(_oauth.AbstractTokenProvider):
    def __init__(self, tokens: Tokens, extensions: dict[str, str]) -> None:
        self._tokens, self._extensions = tokens, extensions

    def token(self) -> str:
        try:
            return self._tokens.current()[0]
        except (InputError, OSError) as error:  # On the client's own thread. The next client will say why.
            raise errors.KafkaConnectionError(str(error)) from None

    def extensions(self) -> dict[str, str]:
        return self._extensions


class _Refusals(logging.Handler):
    """kafka-python only logs a failed login or handshake, and then raises a plain timeout."""

    def __init__(self) -> None:
        super().__init__()
        self.cause: str | None = None

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if "SaslAuthenticationFailed" in text or "UnsupportedSaslMechanism" in text:
            self.cause = "the login was refused; check the username, password and sasl_mechanism"
        elif "CERTIFICATE_VERIFY_FAILED" in text:
            self.cause = "its certificate is not trusted for this host name; check ca_file and the address"
        elif re.search("ALERT_(CERTIFICATE_\\w+|BAD_CERTIFICATE|UNKNOWN_CA)", text):
            self.cause = "it wants a client certificate that it trusts; check certificate_file and key_file"


class Cluster:
    def __init__(self, servers: Sequence[str], settings: KafkaSettings) -> None:
        self.name, self.settings = ",".join(servers), settings
        self._common: dict[str, Any] = {
            "bootstrap_servers": list(servers),
            "client_id": "onwing",
            "bootstrap_timeout_ms": 1000 * _BOOTSTRAP_SECONDS,
            "request_timeout_ms": 1000 * REQUEST_SECONDS,
            "reconnect_backoff_max_ms": 2000,
            "retry_backoff_ms": 20,
            # It does not always look for a new leader when a broker dies, and would wait out its timeout.
            "metadata_max_age_ms": 2000,
            **_security(settings),
        }
        self.tokens = Tokens(settings) if settings.token_url else None
        if self.tokens:
            self._common["sasl_oauth_token_provider"] = _TokenProvider(self.tokens, settings.sasl_extensions)

    def _connect(self, kind: Callable[..., Client], **options: Any) -> Client:
        if self.tokens:
            self.tokens.current()
        refusals, log = _Refusals(), logging.getLogger("kafka")
        log.addHandler(refusals)
        try:
            client = kind(**self._common | options)
        except errors.KafkaError:
            if refusals.cause:
                raise InputError(f"Kafka at {self.name}: {refusals.cause}") from None
            raise
        finally:
            log.removeHandler(refusals)
        # kafka-python does not pass this option on, and would make a deleted topic again, with the wrong settings.
        metadata = client._metadata if isinstance(client, kafka.KafkaProducer) else client._manager.cluster
        metadata.config["allow_auto_create_topics"] = False
        return client

    def admin(self, seconds: float = REQUEST_SECONDS) -> Client:
        return self._connect(kafka.KafkaAdminClient, request_timeout_ms=int(1000 * seconds))

    def consumer(self, **options: Any) -> Client:
        defaults = {
            "enable_auto_commit": False,
            "auto_offset_reset": "none",
            "isolation_level": "read_committed",
            "metrics_enabled": False,
            "fetch_max_bytes": 8 << 20,
            "fetch_max_wait_ms": 100,
            "max_poll_records": self.settings.batch_records,
        }
        return self._connect(kafka.KafkaConsumer, **defaults | options)

    def producer(self, largest_batch: int = 1 << 20, **options: Any) -> Client:
        return self._connect(
            kafka.KafkaProducer,
            compression_type=None if self.settings.compression == "none" else self.settings.compression,
            batch_size=min(largest_batch // 2, 256 << 10),
            linger_ms=LINGER_MS,
            metrics_enabled=False,
            **options,
        )

    @contextmanager
    def explained(self) -> Iterator[None]:
        """For work that is not tried again."""
        try:
            yield
        except (errors.KafkaError, ConnectionError) as error:
            raise_if_hopeless(error, self.name)
            raise OnwingError(
                f"Kafka at {self.name}: {describe(error)}; check the address and [kafka]"
            ) from None


def _security(settings: KafkaSettings) -> dict[str, Any]:
    options: dict[str, Any] = {"security_protocol": settings.security_protocol}
    if settings.security_protocol.startswith("SASL"):
        options["sasl_mechanism"], options["sasl_plain_username"] = settings.sasl_mechanism, settings.username
        options["sasl_plain_password"] = settings.secret()
    if settings.security_protocol.endswith("SSL"):
        try:
            options["ssl_context"] = context = ssl.create_default_context(cafile=settings.ca_file)
            if settings.certificate_file:
                key_password = settings.key_password.get_secret_value() if settings.key_password else ""
                context.load_cert_chain(settings.certificate_file, settings.key_file, key_password)
        except OSError as error:
            raise InputError(
                f"[kafka] ca_file, certificate_file or key_file: {error}; give PEM files"
            ) from None
    return options


def within(seconds: float, work: Callable[[], Result]) -> Result:
    """Some of kafka-python's calls wait for a broker for ever. The client is to be discarded after a timeout."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        return outcome.result(seconds)
    except TimeoutError:
        raise errors.KafkaTimeoutError(f"no answer in {seconds:g} s") from None


def discard(client: Client | None) -> None:
    """Close a client, whatever state it is in."""
    if client is not None and isinstance(client, kafka.KafkaProducer):
        # `close` begins with a flush, and gives up if records are waiting.
        client.flush = lambda timeout=None: None
    if client is not None:
        with suppress(errors.KafkaError):
            within(
                3,
                (lambda: client.close(timeout=0))
                if isinstance(client, kafka.KafkaProducer)
                else client.close,
            )
