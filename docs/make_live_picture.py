"""Takes live.png: the page of a watch on a simulated stream. It needs Playwright and Chromium."""

import shutil
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import gpu_sst
from gpu_sst import Forcing
from gpu_sst.readers.streams.replay import Encoder, Replay
from gpu_sst.web.serving import serving
from gpu_sst.workflows.live.watch import Watch

FS, SHOWN_S = 10, 610
FORCINGS = [
    Forcing(1, 1.3, 6, 90, 160),
    Forcing(2, 0.8, 15, 400),
    Forcing(4, 0.3, 8, 420),
    Forcing(2, 0.8, 25, 480),
]


def frames(encoder, recording):
    """The past at once, and then at the stream's own pace."""
    for k, frame in enumerate(encoder.frames(recording, (int(time.time()) - SHOWN_S) * FS)):
        time.sleep(1 / FS if k > SHOWN_S * FS else 0)
        yield frame


def main():
    recording = gpu_sst.simulate(FORCINGS, machines=4, duration_s=SHOWN_S + 200, fs=FS, seed=1)
    for power in (recording.p, recording.q):
        power += np.random.default_rng(0).normal(0, 0.1, power.shape)
    encoder, over = Encoder(recording), threading.Event()
    with (
        Replay(encoder.configuration(), frames(encoder, recording), np.inf) as replay,
        tempfile.TemporaryDirectory() as out,
        Watch([replay.address], gpu_sst.Monitor(), print, out=Path(out)) as watch,
        serving("0", watch, None) as address,
        sync_playwright() as driver,
    ):
        thread = threading.Thread(target=watch.run, args=(lambda _: None, over.is_set))
        thread.start()
        try:
            while watch.searched_s < SHOWN_S:
                time.sleep(0.2)
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1300, "height": 900})
            page.goto(address)
            page.locator("article").last.get_by_role("button", name="Acknowledge").click()
            page.wait_for_timeout(3000)
            page.screenshot(path=Path(__file__).with_name("live.png"), full_page=True)
        finally:
            over.set()
            thread.join()


if __name__ == "__main__":
    main()
