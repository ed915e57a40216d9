"""Every validation problem, by name."""

from . import disc, drag, planet, settling, shocks, transport, waves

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
        disc.dustydisc,
        disc.discsteps,
        planet.planetgap,
    )
}
