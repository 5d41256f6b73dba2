"""The options of a scan or a batch."""

from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

from ..errors import InputError, require_choice, require_flag
from ..grid.kept import Model, require_model_arguments
from ..options import Detector, Method, Options, make_options
from ..readers.archive.contents import ReadOptions
from ..readers.branches.channel_map import load_map
from ..readers.reading import checked_rate, read
from ..recordings.recording import Recording
from ..severity import Levels
from ..transforms.selection import BACKENDS, BackendName, select_gpu
from ..version import __version__
from .jobs import digest, fingerprint

if TYPE_CHECKING:
    from ..transforms.backends.interface import Backend

_FILE_OPTIONS = ("channels", "network", "dynamics", "ambient")
_RUN_OPTIONS = ("backend", "device", "memory_mb")  # these change how it runs, but not the answer


class MethodOptions(TypedDict, total=False):
    """The keywords of ``analyze`` that tune the method, for editors and type checkers."""

    band: tuple[float, float] | None
    window_std: float | None
    hop_s: float | None
    detector: Detector
    false_alarms_per_hour: float
    min_damping: float
    quiet: tuple[float, float] | None
    false_alarm_level: float
    threshold_window_s: float
    threshold_window_hz: float
    jump_s: float
    jump_hz: float
    max_slope_hz_per_s: float
    min_duration_s: float | None
    starts: int
    max_components: int
    peel_hz: float | None
    filter_min_hz: float | None
    filter_max_hz: float | None
    cross_check: bool
    severity_levels: Levels | None
    damping_levels: tuple[float, float]


class WorkflowOptions(MethodOptions, total=False):
    """The keywords of ``read`` and ``analyze``, for editors and type checkers."""

    channels: str | Path | None
    keep_flagged: bool
    rate: float | None
    method: Method
    network: str | Path | Model | None
    dynamics: str | Path | None
    ambient: str | Path | None
    backend: BackendName
    device: int | None
    memory_mb: float | None


class Settings:
    """The arguments of ``read`` and ``analyze``, checked before any work starts."""

    def __init__(self, options: WorkflowOptions, *, local: bool = True) -> None:
        given: dict[str, Any] = dict(options)
        self.keep_flagged = require_flag("keep_flagged", given.pop("keep_flagged", False))
        self.rate = checked_rate(given.pop("rate", None))
        if isinstance(given.get("ambient"), Recording):
            raise InputError("Here, ambient is the path of a recording, which each worker reads.")
        require_model_arguments(given.get("network") or None, given.get("dynamics") or None)
        self.model = given.pop("network") if isinstance(given.get("network"), Model) else None
        self.files = {
            name: Path(path).resolve() for name in _FILE_OPTIONS if (path := given.pop(name, None))
        }
        for name, path in self.files.items():
            if not path.exists():
                raise InputError(f"The {name} file {path} does not exist. Check the path.")
        self.mapping = load_map(self.files.get("channels"), [])
        self.run = {"backend": "auto"} | {n: given.pop(n) for n in _RUN_OPTIONS if n in given}
        self.options = asdict(make_options(given))
        require_choice("backend", self.run["backend"], BACKENDS)
        if local:
            self.gpu(large=False)

    def gpu(self, large: bool) -> "Backend | None":
        """That on which this process would run work, if any."""
        run: dict[str, Any] = dict(self.run)
        return select_gpu(run.pop("backend"), **run, large=large)

    def read(self, path: Path) -> Recording:
        return read(
            path,
            channels=self.files.get("channels"),
            keep_flagged=self.keep_flagged,
            rate=self.rate,
        )

    def reading(self) -> ReadOptions:
        return ReadOptions(self.mapping, self.keep_flagged, self.rate)

    def reading_key(self) -> str:
        """A digest of all that the index of a file depends on."""
        return digest([__version__, self.mapping.encoding, self.rate])

    @property
    def is_paper(self) -> bool:
        return bool(self.options["detector"] == "paper")

    @cached_property
    def model_arguments(self) -> dict[str, Any]:
        """The grid model, read once. If it is refused, each analysis that needs it says why."""
        paths: dict[str, Any] = {
            n: p for n, p in self.files.items() if n in ("network", "dynamics")
        }
        if not paths:
            return {"network": self.model}
        from ..grid.psse.reading import read_model

        try:
            return {"network": read_model(**paths)}
        except InputError:
            return paths

    def prepared(self) -> "Settings":
        """With the grid model read, so that the workers that get a copy need not read it."""
        _ = self.model_arguments
        return self

    def window_arguments(
        self, memory_mb: float | None
    ) -> tuple[Options, dict[str, Any], dict[str, Any]]:
        """The settings, the ``run`` and the inputs of ``analyze_window``.

        ``memory_mb`` is a worker's share of a GPU.
        """
        ambient = self.read(self.files["ambient"]) if "ambient" in self.files else None
        run = {"device": None} | self.run | {"memory_mb": memory_mb or self.run.get("memory_mb")}
        inputs = {"dynamics": None} | self.model_arguments | {"ambient": ambient}
        return Options(**self.options), run, {"network": None} | inputs

    def key(self, *more: Any) -> str:
        """A digest of everything that the answer depends on."""
        files = {name: fingerprint(path) for name, path in self.files.items()}
        if self.model:
            files["network"] = [self.model._digest]
        return digest([__version__, self.options, self.keep_flagged, self.rate, files, *more])
