"""The summary with which every run begins."""

import logging

from ..api.sizing import memory_needed
from ..base.particles import Particles
from ..device.backend import Device
from ..diagnostics.summary import doubts_of_a_disc, summary
from ..ranks.team import Team
from ..scene.model import Scene

log = logging.getLogger("taichi_dust")


def report(scene: Scene, particles: Particles, device: Device, team: Team) -> None:
    on_device, on_host = memory_needed(scene, team.total(len(particles)) // team.size, device.precision)
    rows = summary(scene, particles, team)
    rows["Memory"] = f"{on_device / 1e9:.2g} GB, and {on_host / 1e9:.2g} GB more on the host while writing"
    rows["Device"] = f"{device}. {device.reason}".rstrip()
    for label, text in rows.items():
        log.info("  %-12s %s", label, text)
    for doubt in doubts_of_a_disc(scene, particles, team):
        log.warning(doubt)
