"""Bearer tokens for SASL/OAUTHBEARER, by OAuth 2's grant of client credentials."""

import base64
import json
import ssl
import threading
import time
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import quote_plus, urlencode, urlsplit
from urllib.request import HTTPRedirectHandler, HTTPSHandler, ProxyHandler, Request, build_opener

from ...engine import InputError
from .settings import KafkaSettings

_TIMEOUT_SECONDS, _USUAL_SECONDS, _LARGEST_ANSWER = 10, 300, 1 << 16
_RENEWAL = 0.8
"""A token is replaced after this share of its life."""


class _NoRedirects(HTTPRedirectHandler):
    """A redirect would carry the secret to another host."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


class Tokens:
    """Any thread may ask. A refusal raises InputError, and a server that is away OSError."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings, self._lock = settings, threading.Lock()
        self._token, self._renew_at, self._expires = "", 0.0, 0.0

    def current(self) -> tuple[str, float]:
        """The token, and when it expires in Unix time."""
        with self._lock:
            if (now := time.time()) >= self._renew_at:
                try:
                    self._token, seconds = self._fetch()
                    self._renew_at, self._expires = now + _RENEWAL * seconds, now + seconds
                except OSError:
                    if now >= self._expires:
                        raise
            return self._token, self._expires

    def _fetch(self) -> tuple[str, float]:
        settings, url = self._settings, self._settings.token_url or ""
        login = base64.b64encode(
            f"{quote_plus(settings.username or '')}:{quote_plus(settings.secret())}".encode()
        )
        form = {"grant_type": "client_credentials"} | ({"scope": settings.scope} if settings.scope else {})
        request = Request(url, urlencode(form).encode(), {"Authorization": f"Basic {login.decode()}"})
        trust, host = ssl.create_default_context(), urlsplit(url).hostname
        if settings.ca_file:
            trust.load_verify_locations(settings.ca_file)
        proxies = ProxyHandler(None if url.startswith("https:") else {})
        try:
            with build_opener(_NoRedirects, HTTPSHandler(context=trust), proxies).open(
                request, timeout=_TIMEOUT_SECONDS
            ) as response:
                answer = json.loads(response.read(_LARGEST_ANSWER))
            return answer["access_token"].strip(), float(answer.get("expires_in", _USUAL_SECONDS))
        except HTTPError as error:
            error.close()
            if error.code >= 500 or error.code == 429:
                raise ConnectionError(f"the token server {host} says {error.code}") from None
            raise InputError(
                f"the token server {host} says {error.code}; check token_url, username, password and scope in [kafka]"
            ) from None
        except (OSError, HTTPException) as error:
            if isinstance(reason := getattr(error, "reason", error), ssl.SSLCertVerificationError):
                raise InputError(
                    f"the token server {host} is not trusted; add its issuer to [kafka] ca_file"
                ) from None
            raise ConnectionError(f"the token server {host} does not answer: {reason}") from None
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"the token server {host} gave no access_token; check [kafka] token_url"
            ) from None
