"""PSS/E files for the grid that ``gpu_sst.simulate`` draws from a seed."""

import numpy as np

from gpu_sst.simulation import random_grid

LATER_SECTIONS = (
    "VSC DC LINE", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE", "ZONE",
    "INTER-AREA TRANSFER", "OWNER", "FACTS DEVICE", "SWITCHED SHUNT", "GNE", "INDUCTION MACHINE",
)  # fmt: skip


def write_model(folder, machines, seed, *, link=None, spare_line=None, version=33, solved=False):
    """``link`` adds an HVDC link between two buses, and ``spare_line`` a line that is out today.

    The simulator's flows are linear, and do not quite balance. ``solved`` stores the true ones,
    with shunts for the lines' Q.
    """
    grid = random_grid(machines, np.random.default_rng(seed))
    angles = np.degrees(grid.steady_angles())
    lines = [(*ends + 1, x, "1") for ends, x in zip(grid.ends, grid.reactance, strict=True)]
    power = np.zeros(len(angles), complex)
    for ends, x in zip(grid.ends, grid.reactance, strict=True):
        across = np.radians(angles[ends] - angles[ends[::-1]])
        power[ends] += 100 * (np.sin(across) + 1j * (1 - np.cos(across))) / x
    power = power if solved else 100 * grid.injection + 0j
    lines += [(*spare_line, 0.05, "9")] if spare_line else []
    ratings = "0,0,0" if version == 33 else "''," + ",".join("0" * 12)
    remote = "0,0" if version == 35 else "0"
    sections = {"SYSTEM-WIDE": []} if version > 33 else {}
    sections |= {
        "BUS": [
            f"{i + 1},'B{i + 1}',{20 if i < machines else 345},"
            f"{3 if i == 0 else 2 if i < machines else 1},"
            f"{1 + i % 2},1,1,1.0,{angle - angles[0]:.5f}"
            for i, angle in enumerate(angles)
        ],
        "LOAD": [
            f"{i + 1},'1',1,1,1,{-power[i].real:.3f},1.0,0,0,0,0,1"
            for i in range(machines, 3 * machines)
        ],
        "FIXED SHUNT": [f"{i + 1},'1',1,0,{q:.3f}" for i, q in enumerate(power.imag) if q],
        "GENERATOR": [
            f"{i + 1},'1',{power[i].real:.3f},0,999,-999,1.0,{remote},{100 * rating:.2f},"
            "0,0.3,0,0,1,1,100,9999,0,1,1"
            for i, rating in enumerate(grid.rating)
        ],
        "BRANCH": [
            f"{a},{b},'{c}',0,{x:.6f},0,{ratings},0,0,0,0,1,1,0,1,1" for a, b, x, c in lines
        ],
    }
    sections |= {"SYSTEM SWITCHING DEVICE": []} if version > 33 else {}
    converters = [f"{bus},2,20,5,0,10,345,1,1,1.5,0.5,0.00625,0,0,0,'1',0" for bus in link or ()]
    sections |= {
        "TRANSFORMER": [],
        "AREA": ["1,0,0,10,'EAST'", "2,0,0,10,'WEST'"],
        "TWO-TERMINAL DC": ["'DC',1,0.1,500,500,0,0,0,'I',0,20,1.0", *converters] if link else [],
    } | {name: [] for name in LATER_SECTIONS}
    text = [f"0,100.0,{version},0,1,60.0 / synthetic", "A synthetic grid", ""]
    for (name, records), following in zip(
        sections.items(), [*list(sections)[1:], None], strict=True
    ):
        text += [
            *records,
            f"0 / END OF {name} DATA" + f", BEGIN {following} DATA" * bool(following),
        ]
    (folder / "grid.raw").write_text("\n".join([*text, "Q\n"]))
    records = (f"{i + 1} 'GENCLS' 1 {h:.4f} {2 * h:.4f} /\n" for i, h in enumerate(grid.inertia_s))
    (folder / "grid.dyr").write_text("".join(records))
    return {"network": folder / "grid.raw", "dynamics": folder / "grid.dyr"}
