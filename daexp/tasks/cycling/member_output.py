"""`output.members`: the last analysis, in files like those that the members came in."""

from pathlib import Path

import numpy as np

from daexp.diagnostics.estimates import Belief, Sample
from daexp.errors import InputError
from daexp.methods.base import Method
from daexp.methods.particle.resampling import resample
from daexp.methods.smoothers.es import ES
from daexp.models.failures import with_replacements
from daexp.numerics.arrays import Array
from daexp.storage.folder import RunFolder
from daexp.storage.members import receipt
from daexp.storage.members.sources import PLACEHOLDER
from daexp.tasks.base import Job
from daexp.tasks.cluster.method import OnCluster
from daexp.tasks.setup.experiment import Experiment


class MemberOutput:
    """Making one checks the key."""

    def __init__(self, experiment: Experiment) -> None:
        settings, self._experiment = experiment.settings, experiment
        pattern, count = settings.output.members, settings.method.ensemble_size
        self._stored = stored = experiment.model.stored
        assert pattern
        if not count:
            raise InputError("output.members needs a method with members. Use one, or remove it.")
        if Path(pattern).name != pattern or pattern.startswith(".") or "\0" in pattern:
            raise InputError(
                f"output.members={pattern} must be a file's name, without a folder. The files go "
                "into the run's folder, which hydra.run.dir chooses."
            )
        digits = list(stored.files)[:count] if stored else [""]
        suffix = stored.file_of(0).suffix if stored else ".npy"
        if (PLACEHOLDER in pattern) != (len(digits) > 1):
            example = f"ana_{PLACEHOLDER}{suffix}" if len(digits) > 1 else f"ana{suffix}"
            raise InputError(
                f"output.members={pattern} does not fit, since the members are written as they "
                f"came: {'a file each' if len(digits) > 1 else 'in one file'}. Use {example}."
            )
        if stored and len(digits) == 1 and count != stored.count:
            raise InputError(
                "output.members needs all of the file's members. Remove method.members."
            )
        self.names = [pattern.replace(PLACEHOLDER, each) for each in digits]

    def check_folder(self, job: Job) -> None:
        if job.folder is None:
            raise InputError("output.members needs a folder. Give daexp.run one, with folder=.")
        own = [path for path in vars(RunFolder(job.folder)).values() if isinstance(path, Path)]
        for target in (job.folder / name for name in self.names):
            # A run that is resumed has passed this check, and may have written some since.
            if target in own or (
                not job.journal.parts and (target.exists() or target.is_symlink())
            ):
                raise InputError(
                    f"output.members would replace {target}. Choose another name or hydra.run.dir."
                )

    def write(self, method: Method, job: Job) -> None:
        assert job.folder
        if isinstance(method, OnCluster):
            method.deliver([job.folder / name for name in self.names])
        else:
            self._write(method.belief(), method.left_out if isinstance(method, ES) else None, job)
        experiment = self._experiment
        if not experiment.model.has_memory and experiment.cycles > 1:
            job.journal.record.data_warnings.append(
                f"output.members holds the analysis of only the last of {experiment.cycles} times, "
                "since model=none takes each alone. To take all rows together, give a run.start "
                "before the first and an obs.window that reaches the last."
            )
        receipt.note_written(job.folder, self.names)

    def _write(self, belief: Belief, left_out: Array | None, job: Job) -> None:
        experiment, sample, notes = self._experiment, belief.state, job.journal.record.notes
        assert isinstance(sample, Sample) and job.folder
        model, members, cut = experiment.model, sample.members, 0
        if sample.weights is not None and np.ptp(sample.weights):
            members = members[resample(sample.weights, "systematic", experiment.stream("output"))]
            notes.append("The members that were written are resampled by their weights.")
        if left_out is not None and left_out.any():  # Every member keeps its own file or row.
            whole = np.zeros((len(left_out), members.shape[1]))
            whole[~left_out] = members
            members = with_replacements(whole, left_out)
            job.journal.record.data_warnings.append(
                f"The members {np.flatnonzero(left_out).tolist()}, counted from 0, failed in the "
                "last run. In output.members, draws from the others stand in their place."
            )
        layout = model.stored_layout
        members = layout.clip(members[:, : layout.size])
        for number, states in enumerate(np.split(members, len(self.names))):
            job.stop.obey()
            target = job.folder / self.names[number]
            partial = target.with_name(f".{target.name}.partial")
            partial.unlink(missing_ok=True)
            if self._stored:
                cut += self._stored.write(
                    model.file_at(number, belief.time), partial, states, layout
                )
            else:
                with partial.open("wb") as file:
                    np.save(file, states)
            partial.replace(target)
        if cut:
            job.journal.record.data_warnings.append(cut_off_warning(cut))


def cut_off_warning(count: int) -> str:
    return (
        f"{count:,} values lay beyond the range that their file can hold, and were cut off as they "
        "were written. Store the members with a wider packing or valid_range."
    )
