"""Sends mail or chat through Apprise, to an address that is never shown."""

import logging
import tempfile
from contextlib import suppress
from pathlib import Path

from ....errors import InputError
from ....report.alarm_picture import draw_alarm
from ..backlog import Message
from .courier import NotDeliveredError


class Notifier:
    """A message has a ``title``, a ``text``, a ``tone`` and what its ``picture`` shows."""

    def __init__(self, url: str, name: str) -> None:
        try:
            import apprise
        except ImportError:
            raise InputError(
                "--notify needs Apprise: in the gpu-sst checkout, run `pip install '.[notify]'`."
            ) from None
        logging.getLogger(apprise.LOGGER_NAME).disabled = True  # it quotes parts of addresses
        asset = apprise.AppriseAsset(app_id="gpu-sst", app_desc="gpu-sst", image_url_mask="")
        self._apprise, is_sound = apprise.Apprise(asset=asset), False
        with suppress(Exception):  # whose text may hold the address
            is_sound = self._apprise.add(url)
        if not is_sound or len(self._apprise) != 1:
            raise InputError(
                f"The address of {name} is not one that Apprise knows, such as mailtos://USER:"
                "PASSWORD@HOST?to=ADDRESS. It is not shown, as it may hold a secret."
            )

    def send(self, message: Message) -> None:
        body = message.body
        with tempfile.TemporaryDirectory(prefix="gpu-sst-") as folder:
            picture = self._picture(message, Path(folder))
            is_sent = self._apprise.notify(
                body["text"], body["title"], body["tone"], body_format="text", attach=picture
            )
        if not is_sent:
            raise NotDeliveredError("the service cannot be reached, or refuses the message")

    def _picture(self, message: Message, folder: Path) -> str | None:
        """If it cannot be drawn, the call still goes out, and says so."""
        if not (shown := message.body.get("picture")):
            return None
        try:
            draw_alarm(shown, path := folder / f"alarm-{message.subject}.png")
        except Exception as error:
            text = f"{message.body['text']}\n\nIts picture failed: {type(error).__name__}."
            message.body |= {"text": text, "picture": None}
            return None
        return str(path)
