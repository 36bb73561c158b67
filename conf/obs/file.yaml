# Real observations from a table, with irregular times and gaps.
_target_: daexp.observations.networks.file.File
