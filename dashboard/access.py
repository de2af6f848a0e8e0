"""Who may look: the holder of the token, or without one, a browser on this machine."""

import hmac
import ipaddress
import re
from urllib.parse import parse_qs

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

_FORM_BYTES = 8192


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def names_loopback(request: Request) -> bool:
    """A page from elsewhere can point its own name at 127.0.0.1, but it cannot change the Host header."""
    match = re.fullmatch(r"(?:\[(.+)\]|([^:]+))(?::\d+)?", request.headers.get("host", ""))
    return match is not None and is_loopback(match[1] or match[2])


class Token:
    def __init__(self, secret: str) -> None:
        self._secret = secret.encode()
        self._session = self._digest("session " + secret)
        # Cookies are shared among a host's ports, so each token has a cookie of its own.
        self._cookie = f"onwing-{self._digest('cookie')[:4]}"

    def _digest(self, text: str) -> str:
        return hmac.digest(self._secret, text.encode(), "sha256").hex()

    def _same(self, given: str, expected: str) -> bool:
        return hmac.compare_digest(self._digest(given), self._digest(expected))

    def admits(self, request: Request) -> bool:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return self._same(given.strip(), self._secret.decode())
        return self._same(request.cookies.get(self._cookie, ""), self._session)

    async def sign_in(self, request: Request) -> Response | None:
        """The way back to the page that was asked for, if the form holds the token."""
        body = b""
        async for chunk in request.stream():
            if len(body := body + chunk) > _FORM_BYTES:
                return None
        given = parse_qs(body.decode(errors="replace")).get("token", [""])[0]
        if not self._same(given.strip(), self._secret.decode()):
            return None
        response = RedirectResponse(f"./?{request.scope['query_string'].decode('latin-1')}", 303)
        is_secure = request.headers.get("x-forwarded-proto") == "https"
        response.set_cookie(self._cookie, self._session, httponly=True, samesite="lax", secure=is_secure)
        return response
