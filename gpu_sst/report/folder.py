"""A result's output folder: tables, the report, and the stored result."""

from pathlib import Path

from ..output import make_folder, write_csv, write_json, write_text
from ..results.modes import Modes
from ..results.result import Result
from ..results.storage import store
from . import tables


def write_folder(result: Result, folder: Path, report: bool) -> None:
    make_folder(folder)
    write_csv(folder / "components.csv", tables.components_frame(result).reset_index())
    write_csv(folder / "branches.csv", tables.branches_frame(result))
    write_csv(folder / "channels.csv", tables.channels_frame(result))
    write_csv(folder / "unconfirmed.csv", tables.unconfirmed_frame(result))
    write_csv(folder / "modes.csv", tables.modes_frame(result.modes))
    write_csv(folder / "ringdowns.csv", tables.ringdowns_frame(result.ringdowns))
    write_csv(folder / "ridges.csv", tables.ridges_frame(result))
    write_csv(folder / "waveforms.csv", tables.waveforms_frame(result))
    write_csv(folder / "energy.csv", tables.energy_frame(result))
    if report:
        from .page import report_html

        write_text(folder / "report.html", report_html(result))
    else:
        (folder / "report.html").unlink(missing_ok=True)  # it would show an earlier result
    store(result, folder)


def write_modes(modes: Modes, name: str, folder: Path) -> None:
    from .page import modes_html

    make_folder(folder)
    write_csv(folder / "modes.csv", tables.modes_frame(modes))
    write_text(folder / "modes.html", modes_html(modes, name))
    write_json(folder / "modes.json", modes._to_dict())
