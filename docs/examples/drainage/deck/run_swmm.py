"""Run SWMM on town.inp, and write the sewer's flow by the hour to the file that is named."""

import sys
from pathlib import Path

from swmm.toolkit import shared_enum, solver

solver.swmm_open("town.inp", "town.rpt", "town.out")
solver.swmm_start(0)
rows = ["time,flow", "0,0"]
while days := solver.swmm_step():
    rows.append(f"{24 * days},{solver.link_get_result(0, shared_enum.LinkResult.FLOW)}")
solver.swmm_end()
solver.swmm_close()
Path(sys.argv[1]).write_text("\n".join(rows))
