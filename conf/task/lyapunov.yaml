# The Lyapunov exponents of a model, and its Kaplan-Yorke dimension.
_target_: daexp.tasks.lyapunov.task.Lyapunov
