"""Every validation problem, by name."""

from . import (
    companions,
    diffusion,
    disc,
    drag,
    growth,
    planet,
    rings,
    settling,
    shocks,
    streaming,
    transport,
    waves,
)

PROBLEMS = {
    problem.__name__: problem
    for problem in (
        drag.dustybox,
        drag.collision,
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
        growth.growth,
        streaming.streaming,
    )
}
