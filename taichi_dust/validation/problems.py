"""Every validation problem, by name."""

from . import (
    boxes,
    companions,
    diffusion,
    disc,
    grain_sizes,
    planet,
    rings,
    settling,
    shocks,
    spheres,
    spirals,
    streaming,
    transport,
    waves,
)

PROBLEMS = {
    problem.__name__: problem
    for problem in (
        boxes.dustybox,
        boxes.collision,
        waves.dustywave,
        waves.dampedwave,
        waves.terminal,
        shocks.dustyshock,
        shocks.steadyshock,
        shocks.steadyshock1,
        shocks.dustyblast,
        transport.dustslab,
        transport.duststreams,
        transport.dustydiffuse,
        settling.dustysettle,
        rings.gasring,
        rings.dustring,
        disc.dustydisc,
        disc.discsteps,
        planet.planetgap,
        companions.precession,
        companions.flyby,
        diffusion.turbulence,
        grain_sizes.growth,
        streaming.streaming,
        spheres.freefall,
        spheres.polytrope,
        spheres.evrard,
        spirals.spirals,
        spirals.fragments,
    )
}
