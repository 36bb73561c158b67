# No assimilation: an ensemble from the prior, left to run.
_target_: daexp.methods.free.Free
members: 40
