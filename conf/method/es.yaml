# Ensemble smoother: the whole record in one update.
_target_: daexp.methods.smoothers.es.ES
members: 100
