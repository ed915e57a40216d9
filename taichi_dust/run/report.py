"""The summary with which every run begins."""

import logging

from ..core.communicator import Communicator
from ..core.particles import Particles
from ..device.backend import Device
from ..scene.scene import Scene
from .sizing import memory_needed
from .summary import doubts_of_a_disc, summary

log = logging.getLogger("taichi_dust")


def report(scene: Scene, particles: Particles, device: Device, comm: Communicator) -> None:
    on_device, on_host = memory_needed(scene, comm.allreduce(len(particles)) // comm.size, device.precision)
    rows = summary(scene, particles, comm)
    rows["Memory"] = f"{on_device / 1e9:.2g} GB, and {on_host / 1e9:.2g} GB more on the host while writing"
    rows["Device"] = f"{device}. {device.reason}".rstrip()
    for label, text in rows.items():
        log.info("  %-12s %s", label, text)
    for doubt in doubts_of_a_disc(scene, particles, comm):
        log.warning(doubt)
