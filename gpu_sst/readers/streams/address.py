"""Where a stream is, as ``tcp://HOST:PORT/IDCODE``."""

import re
from dataclasses import dataclass
from ipaddress import IPv4Address, ip_address
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from ...errors import InputError

_USUAL_PORTS = {"tcp": 4712, "udp": 4713, "listen": 4713}
_FORMS = "tcp://HOST:PORT/IDCODE, udp://HOST:PORT/IDCODE or listen://OWN_HOST:PORT/IDCODE"


@dataclass(frozen=True)
class Address:
    """Commands go to ``device``, if there is one. Datagrams come to ``listen``, if it is given.

    ``configuration`` is a saved one, for a sender that gives none. ``listen`` may be a multicast
    group, which is then joined at the address ``interface``, or at all that this machine has.
    """

    name: str
    is_tcp: bool
    idcode: int
    device: tuple[str, int] | None
    listen: tuple[str, int] | None
    configuration: Path | None
    interface: str | None = None

    @property
    def is_multicast(self) -> bool:
        return bool(self.listen and _is_group(self.listen[0]))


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
        if set(query) - {"config", "interface"} - ({"listen"} - {parts.scheme}):
            raise ValueError("only ?listen=, ?interface= and ?config= may follow it")
        end = _end(parts.netloc, _USUAL_PORTS[parts.scheme])
        listen = _end(query["listen"], _USUAL_PORTS["udp"]) if "listen" in query else None
        device, listen = (None, end) if parts.scheme == "listen" else (end, listen)
        interface = query.get("interface")
        _require_group(device, listen, interface)
    except ValueError as error:
        raise InputError(f"{text} is no stream's address: {error}. Use {_FORMS}.") from None
    saved = Path(query["config"]) if "config" in query else None
    name, is_tcp = text.split("?")[0], parts.scheme == "tcp"
    return Address(name, is_tcp, int(idcode), device, listen, saved, interface)


def _is_group(host: str) -> bool:
    try:
        return ip_address(host).is_multicast
    except ValueError:
        return False


def _require_group(
    device: tuple[str, int] | None, listen: tuple[str, int] | None, interface: str | None
) -> None:
    is_group = listen and _is_group(listen[0])
    if device and _is_group(device[0]):
        raise ValueError("a multicast group takes no commands, and is given with listen://")
    if listen and is_group and ":" in listen[0]:
        raise ValueError("multicast is read over IPv4 only")
    if interface and not is_group:
        raise ValueError("?interface= is for a multicast group")
    if interface:
        IPv4Address(interface)


def _end(text: str, usual_port: int) -> tuple[str, int]:
    parts = urlsplit(f"//{text}")
    if not parts.hostname or parts.port == 0 or parts.username is not None:
        raise ValueError("it needs a host, and a port from 1 to 65535")
    parts.hostname.encode("idna")  # as a socket will
    return parts.hostname, parts.port or usual_port
