# Ensemble smoother in many small steps (ES-MDA): fit parameters to a whole record.
_target_: daexp.methods.smoothers.esmda.ESMDA
members: 100
