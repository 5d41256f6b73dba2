"""Who may read the page and act through it."""

import base64
import hmac
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_ASK_FOR_TOKEN = {"WWW-Authenticate": 'Basic realm="gpu-sst", charset="UTF-8"'}


def is_loopback(host: str | None) -> bool:
    with suppress(ValueError):
        return host == "localhost" or ip_address(host or "").is_loopback
    return False


class Guard:
    """Refuses what another site makes a browser ask, and without the ``token`` all else too."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self.app, self.token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = self._refusal(Headers(scope=scope), scope["method"])
        await (refusal or self.app)(scope, receive, send_guarded)

    def _refusal(self, headers: Headers, method: str) -> Response | None:
        if _is_from_another_site(headers, method):
            return PlainTextResponse("Another site's page may not use this one.", 403)
        if self.token and not hmac.compare_digest(_token_in(headers), self.token.encode()):
            text = "Give the token as the password, with any name; or as a bearer token."
            return PlainTextResponse(text, 401, _ASK_FOR_TOKEN)
        # A site can make its own name stand for 127.0.0.1, and is then no other site to a browser.
        if not self.token and not is_loopback(_split(f"//{headers.get('host', '')}")[0]):
            text = "Without a token, this page answers only to localhost and 127.0.0.1."
            return PlainTextResponse(text, 403)
        return None


def _is_from_another_site(headers: Headers, method: str) -> bool:
    """A link may lead here. Over plain HTTP to another machine, browsers tell only the origin."""
    if site := headers.get("sec-fetch-site"):
        is_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
        return site not in ("same-origin", "none") and not is_link
    return "origin" in headers and _split(headers["origin"])[1] != headers.get("host")


def _split(url: str) -> tuple[str | None, str | None]:
    """Its host, alone and with its port."""
    with suppress(ValueError):
        parts = urlsplit(url)
        return parts.hostname, parts.netloc
    return None, None


def _token_in(headers: Headers) -> bytes:
    scheme, _, given = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return given.strip().encode("latin-1")
    with suppress(ValueError):
        return base64.b64decode(given).partition(b":")[2] if scheme.lower() == "basic" else b""
    return b""
