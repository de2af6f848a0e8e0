"""The broker's own reason for an error, which kafka-python often wraps in another, or leaves in its text."""

import re

from ...engine import InputError

_RIGHTS = "give this user the rights in docs/kafka.md"
_REMEDIES = {
    "TopicAuthorizationFailed": _RIGHTS,
    "GroupAuthorizationFailed": _RIGHTS,
    "TransactionalIdAuthorizationFailed": _RIGHTS,
    "ClusterAuthorizationFailed": _RIGHTS,
    "FencedInstanceId": "give each worker its own [kafka] instance_id",
    "InvalidSessionTimeout": "set [kafka] session_seconds within the broker's limits",
    "InvalidTransactionTimeout": "lower [kafka] transaction_seconds to the broker's transaction.max.timeout.ms",
    "InvalidReplicationFactor": "lower [kafka] replication_factor",
    "InvalidTopic": "check the names of the topics and the group",
    "InvalidConfiguration": "create the topic yourself, as docs/kafka.md says",
    "PolicyViolation": "set [kafka] replication_factor, or create the topic yourself, as docs/kafka.md says",
    "InvalidRecord": "check the output topics: that of the rejects cannot be compacted",
    "MessageSizeTooLarge": "raise max.message.bytes of the changelog and the outputs",
    "RecordListTooLarge": "raise segment.bytes of the changelog and the outputs",
    "UnsupportedCodec": "install kafka-python's compression extras",
}
"""For the errors that no later try would escape."""
_HOPELESS = re.compile(rf"({'|'.join(_REMEDIES)})Error")
_MESSAGE = re.compile(r"error_message=(['\"])(.+?)\1[,)]")


def _text(error: BaseException) -> str:
    return " ".join((str(error) or type(error).__name__).split())


def describe(error: BaseException) -> str:
    """One line. The reason is at the end of a long text, after the request that drew it."""
    text = _text(error)
    cause = _HOPELESS.search(f"{text} {type(error).__name__}")
    if message := _MESSAGE.search(text):
        return f"{cause[0] if cause else type(error).__name__}: {message[2][:400]}"
    reason = (text[cause.start() :] or cause[0]) if cause else text
    return (reason.removesuffix(")") if reason.count(")") > reason.count("(") else reason)[:400]


def raise_if_hopeless(error: BaseException, cluster: str) -> None:
    if cause := _HOPELESS.search(f"{_text(error)} {type(error).__name__}"):
        raise InputError(f"Kafka at {cluster}: {describe(error)}; {_REMEDIES[cause[1]]}") from None
