"""Posts JSON to an address that may hold secrets, and so is never shown."""

import base64
import json
import urllib.error
import urllib.request
from http import HTTPStatus
from ssl import SSLError
from urllib.parse import unquote, urlsplit

from ....errors import InputError
from ....version import __version__
from ..backlog import Message
from .courier import NotDeliveredError

_TIMEOUT_S = 10.0
# Of the answers from 300 to 499, these may pass. A proxy gives 404 while its service restarts.
_PASSING = (HTTPStatus.NOT_FOUND, HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_LOOPBACK = ("127.0.0.1", "::1", "localhost")


class Webhook:
    """A user and password in the address are sent as basic authentication."""

    def __init__(self, url: str, name: str) -> None:
        try:
            parts = urlsplit(url)
            is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_sound = False
        if not is_sound or not (url.isascii() and url.isprintable()) or " " in url:
            raise InputError(
                f"The address of {name} must be like https://HOST/PATH, in ASCII and without "
                "spaces. It is not shown, as it may hold a secret."
            )
        self._url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        self._headers = {"Content-Type": "application/json", "User-Agent": f"gpu-sst/{__version__}"}
        if parts.username is not None:
            login = f"{unquote(parts.username)}:{unquote(parts.password or '')}".encode()
            self._headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
        proxies = urllib.request.ProxyHandler({} if parts.hostname in _LOOPBACK else None)
        self._opener = urllib.request.build_opener(proxies, _NoRedirects)

    def send(self, message: Message) -> None:
        body = json.dumps(message.body, allow_nan=False).encode()
        headers = self._headers | {"Idempotency-Key": f'"{message.number}"'}
        try:
            request = urllib.request.Request(self._url, body, headers)
            self._opener.open(request, timeout=_TIMEOUT_S).close()
        except urllib.error.HTTPError as answer:
            answer.close()
            is_refusal = answer.code < 500 and answer.code not in _PASSING
            raise NotDeliveredError(f"it answers with status {answer.code}", is_refusal) from None
        except OSError as error:
            raise NotDeliveredError(_cause(getattr(error, "reason", error))) from None


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """One that is followed loses the body, and would pass for a delivery."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def _cause(error: object) -> str:
    if isinstance(error, SSLError):  # its text may name the host
        return f"TLS fails ({error.reason})"
    if isinstance(error, TimeoutError):
        return f"it does not answer within {_TIMEOUT_S:g} s"
    return str(getattr(error, "strerror", None) or type(error).__name__).lower()
