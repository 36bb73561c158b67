# Cressman's successive corrections: innovations averaged by distance.
_target_: daexp.methods.simple.cressman.Cressman
