"""Limiting each observation's reach, since a small ensemble invents distant correlations."""

from dataclasses import dataclass

from daexp.keys import key
from daexp.methods.suitability import Unsuited, require_independent
from daexp.models.layout import Layout
from daexp.numerics.local_update import Tiles, make_tiles
from daexp.numerics.tapers import gaspari_cohn
from daexp.observations.batch import Observations
from daexp.observations.operators import Operator


@dataclass(kw_only=True)
class Localization:
    radius: float = key("The distance at which the taper reaches zero.", above=0)

    def __post_init__(self) -> None:
        self._last: tuple[Operator, list[Tiles]] | None = None

    def check(self, layout: Layout) -> None:
        if layout.positions is None:
            raise Unsuited(
                "needs distances for method.localization, and this model's variables have no "
                "positions. Use a method without localization, such as method=etkf."
            )

    def check_observations(self, sample: Observations) -> None:
        require_independent(sample)
        if sample.operator.positions is None:
            raise Unsuited(
                "needs distances for method.localization, and these observations have no "
                "positions. Define `positions` in the file of obs.operator, or use method=etkf."
            )

    def tiles(self, layout: Layout, operator: Operator) -> list[Tiles]:
        """Return each variable's weights for the observations, found once per network."""
        if self._last is None or self._last[0] is not operator:
            assert layout.positions is not None and operator.positions is not None
            tiles = make_tiles(
                layout.positions, operator.positions, layout.period, self.radius, gaspari_cohn
            )
            self._last = (operator, tiles)
        return self._last[1]
