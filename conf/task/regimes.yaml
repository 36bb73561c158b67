# Persistent regimes in a series: when it switches, and how it behaves in each.
_target_: daexp.tasks.regimes.task.Regimes
