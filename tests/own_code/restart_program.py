"""A ring that turns by one cell a unit of time, with a store that is no part of its state.

Usage: python restart_program.py INPUT OUTPUT START END MEMBER [MEMBER_THAT_FAILS]
"""

import shutil
import sys

import h5py
import numpy as np

source, target, start, end, member, *failing = sys.argv[1:]
if failing == [member] and start == "1":
    sys.exit("the ring broke")
shutil.copyfile(source, target)
with h5py.File(target, "r+") as file:
    ring, store = file["core/ring"], file["core/store"]
    assert file["clock"][0] == float(start), "not the last restart"
    for _ in range(round(float(end) - float(start))):
        ring[1, 1:-1] = np.roll(ring[1, 1:-1], 1) + store[0]
    file["clock"][0] = float(end)
