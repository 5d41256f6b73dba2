"""Where a stream is, as ``tcp://HOST:PORT/IDCODE``."""

import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from ...errors import InputError

_USUAL_PORTS = {"tcp": 4712, "udp": 4713, "listen": 4713}
_FORMS = "tcp://HOST:PORT/IDCODE, udp://HOST:PORT/IDCODE or listen://OWN_HOST:PORT/IDCODE"


@dataclass(frozen=True)
class Address:
    """Commands go to ``device``, if there is one. Datagrams come to ``listen``, if it is given.

    ``configuration`` is a saved one, for a sender that gives none.
    """

    name: str
    is_tcp: bool
    idcode: int
    device: tuple[str, int] | None
    listen: tuple[str, int] | None
    configuration: Path | None


def is_address(text: str) -> bool:
    return bool(re.match(r"[a-zA-Z]{2,}://", text))


def parse_address(text: str) -> Address:
    try:
        parts = urlsplit(text)
        query, idcode = dict(parse_qsl(parts.query, strict_parsing=True)), parts.path.strip("/")
        if parts.scheme not in _USUAL_PORTS:
            raise ValueError("its protocol is none of these")
        if not idcode.isdecimal() or int(idcode) > 0xFFFF:
            raise ValueError("it must end in the stream's IDCODE, a number up to 65535")
        if set(query) - {"config"} - ({"listen"} if parts.scheme != "listen" else set()):
            raise ValueError("only ?listen=OWN_HOST:PORT and ?config=FILE may follow it")
        end = _end(parts.netloc, _USUAL_PORTS[parts.scheme])
        listen = _end(query["listen"], _USUAL_PORTS["udp"]) if "listen" in query else None
    except ValueError as error:
        raise InputError(f"{text} is no stream's address: {error}. Use {_FORMS}.") from None
    device, listen = (None, end) if parts.scheme == "listen" else (end, listen)
    saved = Path(query["config"]) if "config" in query else None
    return Address(text.split("?")[0], parts.scheme == "tcp", int(idcode), device, listen, saved)


def _end(text: str, usual_port: int) -> tuple[str, int]:
    parts = urlsplit(f"//{text}")
    if not parts.hostname or parts.port == 0 or parts.username is not None:
        raise ValueError("it needs a host, and a port from 1 to 65535")
    parts.hostname.encode("idna")  # as a socket will
    return parts.hostname, parts.port or usual_port
