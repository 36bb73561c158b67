# A free run, with its observations written as a CSV file.
_target_: daexp.tasks.simulate.Simulate
