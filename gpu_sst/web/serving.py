"""Runs the page's server on a thread of its own."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..workflows.live.binding import host_and_port, url_of

if TYPE_CHECKING:
    from ..workflows.live.watch import Watch

TOKEN_VARIABLE = "GPU_SST_TOKEN"
HOW_TO_INSTALL = "in the gpu-sst checkout, run `pip install '.[web]'`."
_SHORTEST_TOKEN = 16  # characters; nothing else limits guessing
_LEAVING_S = 2  # for the answers that are on their way


def is_installed() -> bool:
    return all(map(find_spec, ("starlette", "uvicorn")))


def read_token(path: Path | None) -> str | None:
    """From a file or the environment, which other users cannot read as they can a command line."""
    try:
        token = path.read_text("utf-8-sig") if path else os.environ.get(TOKEN_VARIABLE) or None
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", "it is no text")
        raise InputError(f"The token cannot be read from {path}: {cause}.") from None
    if token is not None and len(token.strip()) < _SHORTEST_TOKEN:
        raise InputError(f"The token must have at least {_SHORTEST_TOKEN} characters.")
    return token and token.strip()


@contextmanager
def serving(where: str, watch: "Watch", token: str | None) -> Iterator[str]:
    """Serve at ``PORT`` on the loopback, or at ``HOST:PORT``. Yields the address of the page."""
    if not is_installed():
        raise InputError(f"--serve needs Starlette and Uvicorn: {HOW_TO_INSTALL}")
    import uvicorn

    from .app import make_app

    with _listener(where, token) as listener:
        settings = uvicorn.Config(
            make_app(watch, token), log_config=None, log_level="error", access_log=False,
            lifespan="off", ws="none", proxy_headers=False, server_header=False,
            timeout_graceful_shutdown=_LEAVING_S,
        )  # fmt: skip
        server, address = uvicorn.Server(settings), url_of(*listener.getsockname()[:2])
        thread = threading.Thread(target=server.run, args=([listener],), name="page", daemon=True)
        thread.start()
        try:
            yield address
        finally:
            server.should_exit = True
            thread.join(_LEAVING_S + 1)


def _listener(where: str, token: str | None) -> socket.socket:
    from .guard import is_loopback

    try:
        family, *_, end = socket.getaddrinfo(*host_and_port(where), type=socket.SOCK_STREAM)[0]
        if token or is_loopback(str(end[0])):
            return socket.create_server(end, family=family)
    except (OSError, ValueError) as error:
        raise InputError(
            f"The page cannot be served at {where}: {error}. Give a free PORT, or HOST:PORT."
        ) from None
    raise InputError(
        f"Others can reach {where}, so the page needs a token. Put one in {TOKEN_VARIABLE}, or in "
        "a file that --token-file names."
    )
