"""Whether runs were scored on the same data, without which their scores do not compare."""

import math
from pathlib import Path
from typing import NamedTuple

from daexp.diagnostics.scores.aims import data_behind
from daexp.diagnostics.scores.scored_data import scored_data
from daexp.errors import InputError
from daexp.storage.folder import RunFolder
from daexp.storage.result import StoredArrays
from daexp.sweeps.finding import FoundRun
from daexp.sweeps.pairing import data_of


class _Stored(NamedTuple):
    digests: dict[str, str] | None = None
    fingerprint: str | None = None
    charges_rejected: bool = False


class SameData:
    """The values decide. Where a run kept too little to know them, its settings do."""

    def __init__(self, score: str) -> None:
        self._score = score
        self._stored: dict[Path, _Stored] = {}

    def __call__(self, first: list[FoundRun], second: list[FoundRun]) -> bool:
        """Take the runs of two setups, one for each seed."""
        by_seed = {run.seed: run for run in second}
        pairs = [(run, by_seed[run.seed]) for run in first if run.seed in by_seed]
        return all(self._are_alike(*pair) for pair in pairs or [(first[0], second[0])])

    def file_changed(self, a: FoundRun, b: FoundRun) -> bool:
        """Say whether the same settings gave these runs other values."""
        if not _is_real(a) or self._score == "seconds":
            return False
        if data_of(a.settings) != data_of(b.settings):
            return False
        ours, theirs = self._digests(a), self._digests(b)
        if ours and theirs and self._cover_alike(a, b, "likelihood"):
            return ours["likelihood"] != theirs["likelihood"]
        return self._fingerprints_differ(a, b)

    def _are_alike(self, a: FoundRun, b: FoundRun) -> bool:
        score = a.meaning_of(self._score)
        if score != b.meaning_of(self._score):
            return False
        if score.startswith("hindcast."):
            return self._forecast_alike(a, b, place=score.rpartition(".")[2])
        if not (kind := data_behind(score)):
            return not self.file_changed(a, b)
        by_settings = data_of(a.settings) == data_of(b.settings)
        if score == "prediction.misfit":  # Of later rows, which no digest covers.
            by_settings &= a.settings.get("run.forecast") == b.settings.get("run.forecast")
        elif _is_real(a) or (a.seed == b.seed and (not by_settings or _rejects(a) or _rejects(b))):
            ours, theirs = self._digests(a), self._digests(b)
            if ours and theirs:
                return ours[kind] == theirs[kind]
        if kind == "innovations" and _takes_logarithms(a) != _takes_logarithms(b):
            return False
        if score != "prediction.misfit" and not self._cover_alike(a, b, kind):
            return False
        return by_settings and not (_is_real(a) and self._fingerprints_differ(a, b))

    def _forecast_alike(self, a: FoundRun, b: FoundRun, place: str) -> bool:
        """Say whether the lead is the same, and on a file the values that were forecast."""
        leads = [run.figures.get(f"hindcast.lead.{place}", 0) for run in (a, b)]
        if _is_real(a) != _is_real(b) or not math.isclose(*leads, rel_tol=1e-6):
            return False
        if not _is_real(a):
            return True
        first, second = (
            (run.settings.get("run.forecast_every"), run.figures.get(f"hindcast.count.{place}"))
            for run in (a, b)
        )
        ours, theirs = (self._digests(run) or {} for run in (a, b))
        return first == second and ours.get("likelihood") == theirs.get("likelihood")

    def _cover_alike(self, a: FoundRun, b: FoundRun, kind: str) -> bool:
        """Say whether neither score leaves out values that the other may cover."""
        return not any(
            _rejects(run) and not (kind == "likelihood" and self._read(run).charges_rejected)
            for run in (a, b)
        )

    def _fingerprints_differ(self, a: FoundRun, b: FoundRun) -> bool:
        ours, theirs = self._read(a).fingerprint, self._read(b).fingerprint
        return bool(ours and theirs and ours != theirs)

    def _digests(self, run: FoundRun) -> dict[str, str] | None:
        return run.scored_data or self._read(run).digests

    def _read(self, run: FoundRun) -> _Stored:
        if run.folder not in self._stored:
            try:
                self._stored[run.folder] = _read_result(run)
            except (InputError, OSError):  # metrics.json alone is enough to compare.
                self._stored[run.folder] = _Stored()
        return self._stored[run.folder]


def _read_result(run: FoundRun) -> _Stored:
    arrays = StoredArrays(RunFolder(run.folder).result)
    record, digests = arrays.record, None
    if record.has_every_observation and run.figures.get("cycles_scored"):
        digests = scored_data(
            arrays.read("observations/at"),
            arrays.read("observations/value"),
            arrays.read("observations/status") == "used",
            float(arrays.read("metrics/at", record.burn_in)),
            as_logarithms=bool(_takes_logarithms(run)),
            charges_rejected=record.charges_rejected,
        )
    return _Stored(digests, record.fingerprint, record.charges_rejected)


def _is_real(run: FoundRun) -> bool:
    return run.settings.get("obs") == "file"


def _rejects(run: FoundRun) -> bool:
    return bool(run.figures.get("observations.rejected"))


def _takes_logarithms(run: FoundRun) -> set[str]:
    """Return the keys that ask for lognormal errors."""
    laws = {key: law for key, law in run.settings.items() if key.startswith("obs.distribution")}
    return {key for key, law in laws.items() if law == "lognormal"}
