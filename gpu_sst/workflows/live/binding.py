"""Where a watch serves something."""

from urllib.parse import urlsplit

_LOOPBACK = "127.0.0.1"


def host_and_port(where: str) -> tuple[str, int]:
    """Of ``HOST:PORT``, or of ``PORT`` on the loopback. Raises ``ValueError`` for anything else."""
    parts = urlsplit(f"//{where}" if ":" in where else f"//:{where}")
    if parts.port is None:
        raise ValueError("it has no port")
    return parts.hostname or _LOOPBACK, parts.port


def url_of(host: object, port: int) -> str:
    return f"http://[{host}]:{port}/" if ":" in str(host) else f"http://{host}:{port}/"
