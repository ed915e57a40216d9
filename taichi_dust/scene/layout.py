"""A scene's sections, and the values that follow from them."""

import math
from types import SimpleNamespace
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, Field

from ..base.kernels import KERNELS, Kernel
from ..base.units import Units
from ..device.language import on_host
from ..physics.gas import power_law_sound_speed
from .constants import AUTO_JACOBI_SPECIES, MAX_BODIES
from .sections import Dissipation, Domain, Drag, Dust, Gas, Planet, Relax, Sph, Star, TimeSection, UnitSection
from .setups import ArraySetup, Setup, ShockSetup
from .values import Section

DEFAULT_DUST_TO_GAS = 0.01


class Layout(Section):
    # The extras are the sections that pieces of physics bring, which model/validate.py has checked.
    model_config = ConfigDict(extra="allow")

    units: UnitSection
    setup: Annotated[Setup, Field(discriminator="kind")] = ArraySetup()
    domain: Domain = Domain()
    gas: Gas = Gas()
    dust: Dust = Field(default={}, validate_default=True)
    drag: Drag = Drag()
    star: Star | None = None
    planets: Annotated[tuple[Planet, ...], Field(max_length=MAX_BODIES - 1)] = ()
    sph: Sph = Sph()
    dissipation: Dissipation = Dissipation()
    relax: Relax = Relax()
    time: TimeSection = TimeSection()

    @property
    def code_units(self) -> Units:
        return self.units.resolve()

    @property
    def kernel(self) -> Kernel:
        return KERNELS[self.sph.kernel]

    @property
    def h_factor(self) -> float:
        return self.sph.h_factor or self.kernel.default_h_factor

    @property
    def snapshot_interval(self) -> float:
        return self.time.snapshot_interval or self.time.end / 10 or 1.0

    @property
    def timeseries_interval(self) -> float:
        return self.time.timeseries_interval or self.snapshot_interval

    @property
    def star_parameter(self) -> float:
        """G M of the star."""
        return self.code_units.gravitational_constant * self.star.mass if self.star else 0.0

    @property
    def sound_speed(self) -> float:
        """At the reference radius, or in a column. For an adiabatic gas, the initial value."""
        if self.gas.aspect_ratio and self.star:
            radius = self.star.column_radius or self.gas.reference_radius
            return self.gas.aspect_ratio * math.sqrt(self.star_parameter / radius)
        return self.gas.sound_speed or 1.0

    def sound_speed_at(self, radius: NDArray) -> NDArray:
        law = SimpleNamespace(
            sound_speed=self.sound_speed,
            reference_radius=self.gas.reference_radius,
            sound_speed_index=self.gas.effective_index,
        )
        return on_host(power_law_sound_speed, law, radius)

    def orbital_frequency(self, radius: Any) -> Any:
        return np.sqrt(self.star_parameter / radius**3)

    @property
    def species(self) -> int:
        return next(iter(self._species_counts().values()), 10 if self.dust.size_min else 0)

    @property
    def grain_sizes(self) -> NDArray:
        """Radii: the table, or the geometric centres of the bins. Empty when the scene gives none."""
        if self.dust.size_min:
            edges = self._bin_edges()
            return np.sqrt(edges[:-1] * edges[1:])
        return np.array(self.dust.sizes or ())

    @property
    def grain_densities(self) -> NDArray:
        return np.broadcast_to(self.dust.grain_density, (self.species,))

    @property
    def dust_fractions(self) -> NDArray:
        """The initial ε_j of a generated set-up."""
        if self.dust.fractions is not None:
            return np.array(self.dust.fractions)
        shares = np.ones(self.species)
        if self.dust.size_min:  # the mass in a bin of fixed logarithmic width goes as s^(4 − slope)
            shares = (self.grain_sizes / self.dust.size_min) ** (4 - self.dust.slope)
        ratio = DEFAULT_DUST_TO_GAS if self.dust.dust_to_gas is None else self.dust.dust_to_gas
        return ratio / (1 + ratio) * shares / (shares.sum() or 1.0)

    @property
    def drag_solver(self) -> str:
        automatic = "jacobi" if self.species <= AUTO_JACOBI_SPECIES else "rational"
        return automatic if self.drag.solver == "auto" else self.drag.solver

    @property
    def has_live_bodies(self) -> bool:
        return self.star is not None and self.star.motion == "live"

    @property
    def is_staged(self) -> bool:
        return self.relax.duration > 0 or self.relax.path is not None

    def _bin_edges(self) -> NDArray:
        assert self.dust.size_min and self.dust.size_max
        return np.geomspace(self.dust.size_min, self.dust.size_max, self.species + 1)

    def _species_counts(self) -> dict[str, int]:
        """How many species each key that implies a number implies."""
        tables = {
            "setup.left.dust_densities": self.setup.left.dust_densities
            if isinstance(self.setup, ShockSetup)
            else None,
            "dust.sizes": self.dust.sizes,
            "dust.fractions": self.dust.fractions,
            "drag.values": self.drag.values if self.drag.law != "physical" and self.drag.values else None,
            "dust.grain_density": self.dust.grain_density if len(self.dust.grain_density) != 1 else None,
        }
        counts = {} if self.dust.species is None else {"dust.species": self.dust.species}
        return counts | {key: len(table) for key, table in tables.items() if table is not None}
