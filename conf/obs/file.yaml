# Real observations from a table, with irregular times and gaps.
_target_: daexp.storage.observation_file.AnyFile
