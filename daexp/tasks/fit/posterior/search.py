"""Sampling the posterior, with `estimate` as the prior."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from daexp.config.settings import Settings
from daexp.errors import InputError
from daexp.models.unknowns import Unknowns
from daexp.numerics.arrays import Array
from daexp.storage.journal import UNSTORED
from daexp.tasks.fit.figures import Answer, FittedParameter
from daexp.tasks.fit.likelihoods.particles import ParticleLikelihood
from daexp.tasks.fit.parameters import known_at
from daexp.tasks.fit.posterior.closing import closing_method
from daexp.tasks.fit.posterior.mixing import effective_size, r_hat
from daexp.tasks.fit.posterior.sampler import CHAINS, Draws, Sampler
from daexp.tasks.fit.search import Search

_KEPT = f"{UNSTORED}posterior/"
_WALKERS, _NOISY_WALKERS, _WALKERS_FOR_EACH = 250, 50, 12
_FIRST_PARTICLES = 100
_NOISE = 1.2  # The std of a log-likelihood: about the cheapest (Doucet et al. 2015).
_PROBES, _REPEATS = 8, 4
_WORST_R_HAT, _FEWEST_EFFECTIVE = 1.02, 200
_NARROWED = 0.75


class Posterior(Search):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        keys = {name: settings.estimate[name] for name in self.parameters.names}
        self._unknowns = Unknowns(keys, settings.model.params)
        if self.likelihood.experiment.settings.method.smooths:
            raise InputError(
                "task.kind=posterior ends with a filter for each draw, and no smoother. Remove "
                "the method's key that asks for one, or use task.kind=likelihood."
            )
        self._noise = 0.0

    def search(self) -> Answer:
        whole, size = self.likelihood, len(self.parameters.names)
        if isinstance(whole, ParticleLikelihood):
            self._most_particles = whole.particles
            self.likelihood = whole.with_particles(min(_FIRST_PARTICLES, whole.particles))
        walkers = max(_NOISY_WALKERS if whole.is_noisy else _WALKERS, _WALKERS_FOR_EACH * size)
        sampler = Sampler(self._logs, self.memory.generator, self._sharpen)
        draws = sampler.draw(size, walkers, math.ceil(self.settings.task.draws / CHAINS))
        values = self._values(draws.points)
        named = dict(zip(self.parameters.names, np.moveaxis(values, 2, 0), strict=True))
        answer = Answer({name: _figures(each) for name, each in named.items()}, converged=True)
        if doubts := list(self._doubts(answer.parameters, draws)):
            answer.converged = False
            answer.warnings.append(
                f"The chains have not mixed: {'; '.join(doubts)}. {self._cure(draws)}"
            )
        answer.warnings += self._unlearnt(draws)
        likeliest = values.reshape(-1, size)[draws.logs.argmax()]
        logs = self.memory.recall(whole, np.tile(likeliest, (_PROBES if whole.is_noisy else 1, 1)))
        if np.isfinite(logs).any():  # Afresh, since the highest of noisy values is too high.
            shares = np.exp(logs - logs.max())
            answer.log_likelihood = float(logs.max() + np.log(shares.mean()))
            if whole.is_noisy:
                error = shares.std(ddof=1) / shares.mean() / math.sqrt(len(logs))
                answer.log_likelihood_stderr = float(error)
        answer.notes += self._notes(draws)
        self._store(named, draws)
        return answer

    def last_run(self, values: Mapping[str, float]) -> Settings:
        """Keep `estimate`, so that each member has the parameters of its own draw."""
        kept, likelihood = self.journal.read(_KEPT), self.likelihood
        if isinstance(likelihood, ParticleLikelihood):
            likelihood = likelihood.with_particles(int(kept["members_each"][0]))
        likelihood.pause = lambda: None  # The last run takes its own checkpoints.
        settings = known_at(self.settings, {}, self.method)
        settings.method = closing_method(likelihood, kept["normal"])
        return settings

    def _values(self, normal: Array) -> Array:
        values = self._unknowns.values(
            self._unknowns.prior.mean + self._unknowns.prior.std * normal
        )
        return np.stack(list(values.values()), axis=-1)

    def _logs(self, normal: Array) -> Array:
        return self.memory.recall(self.likelihood, self._values(normal))

    def _sharpen(self, walkers: Array, power: float) -> bool:
        """Take more particles if the likelihood to this power is too noisy among the walkers."""
        if not isinstance(likelihood := self.likelihood, ParticleLikelihood):
            return False
        probes = self.memory.generator().choice(walkers.reshape(-1, walkers.shape[2]), _PROBES)
        logs = self._logs(np.repeat(probes, _REPEATS, axis=0)).reshape(_PROBES, -1)
        # A filter that loses all its particles counts as a large miss, but not an endless one.
        misses = np.fmax(logs - np.nan_to_num(logs.max(axis=1, keepdims=True)), -6 / power)
        self._noise = power * math.sqrt(misses.var(axis=1, ddof=1).mean())
        if self._noise <= _NOISE or likelihood.particles == self._most_particles:
            return False
        wanted = math.ceil(likelihood.particles * min(self._noise**2, 8))
        self.likelihood = likelihood.with_particles(min(wanted, self._most_particles))
        return True

    def _doubts(self, parameters: Mapping[str, FittedParameter], draws: Draws) -> Iterator[str]:
        name = max(parameters, key=lambda name: parameters[name].r_hat or math.inf)
        if (worst := parameters[name].r_hat or math.inf) >= _WORST_R_HAT:
            yield f"R-hat of {name} is {worst:.3f}, and should be under {_WORST_R_HAT}"
        name = min(parameters, key=lambda name: parameters[name].effective_size)
        if (fewest := parameters[name].effective_size) < _FEWEST_EFFECTIVE:
            yield f"the draws of {name} are worth only {fewest:.0f} independent ones"
        if not draws.has_settled:
            yield "they still remembered their start when the first draw was kept"

    def _cure(self, draws: Draws) -> str:
        if self._noise > _NOISE:
            return f"The log-likelihood has a noise of {self._noise:.2g}: raise method.members."
        if draws.has_settled:
            return "Raise task.draws."
        return (
            "Look at the pairs of parameters in `daexp plot`. For several modes or a thin, bent "
            "ridge, narrow the priors or fix a parameter."
        )

    def _unlearnt(self, draws: Draws) -> Iterator[str]:
        """Under the prior, each normal number has mean 0 and std 1."""
        normal = draws.points.reshape(-1, draws.points.shape[2])
        is_alike = (normal.std(axis=0) > _NARROWED) & (np.abs(normal.mean(axis=0)) < 1)
        if names := np.compress(is_alike, self.parameters.names).tolist():
            yield (
                f"The data did not narrow {', '.join(names)}: the posterior mostly repeats the "
                "prior. task=identifiability shows what these observations can tell."
            )

    def _notes(self, draws: Draws) -> Iterator[str]:
        likelihood, (chains, each, size) = self.likelihood, draws.points.shape
        said = f"The figures are of {chains * each:,} draws in {chains} independent chains"
        if isinstance(likelihood, ParticleLikelihood):
            said += f", which needed {likelihood.particles:,} of those particles"
        yield f"{said}. The log-likelihood is that of the likeliest draw."
        carried = len(closing_method(likelihood, draws.points.reshape(-1, size)).normal)
        how = "a run of the model" if self.method["name"] == "free" else "a filter"
        yield (
            f"The states, their bands and any forecast rest on {how} for each of {carried:,} "
            "draws, and so carry the parameters' uncertainty."
        )

    def _store(self, named: Mapping[str, Array], draws: Draws) -> None:
        journal, (chains, each, size) = self.journal, draws.points.shape
        journal.put("posterior/chain", np.arange(chains), "chain")
        journal.put("posterior/draw", np.arange(each), "draw")
        for name, values in named.items():
            journal.put(f"posterior/{stored_name(name)}", values, "chain", "draw")
        journal.put(f"{_KEPT}normal", draws.points.reshape(-1, size), "draw", "parameter")
        journal.put(f"{_KEPT}members_each", np.array([self.likelihood.members_each]), "count")


def stored_name(name: str) -> str:
    """Keep a parameter clear of the two axes."""
    return f"{name}_" if name in ("chain", "draw") else name


def _figures(draws: Array) -> FittedParameter:
    lower, upper = np.quantile(draws, [0.025, 0.975]).tolist()
    figures = FittedParameter(float(draws.mean()), float(draws.std(ddof=1)), lower, upper)
    figures.r_hat = None if math.isinf(ratio := r_hat(draws)) else ratio
    figures.effective_size = effective_size(draws)
    return figures
