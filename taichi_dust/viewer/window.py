"""The GGUI window and its loop."""

import tempfile
import time
from collections.abc import Callable
from contextlib import chdir

import taichi as ti

from ..core.errors import InputError
from ..device.backend import quiet
from .controls import PANEL, Controls
from .raster import HEIGHT, WIDTH

FRAME_RATE_LIMIT = 30  # which leaves the cores to the simulation


def show_window(controls: Controls, on_frame: Callable[[], bool]) -> None:
    """`on_frame` is called after each drawing, and returns whether to go on."""
    source, picture = controls.source, controls.picture
    # GGUI drops an imgui.ini in the working folder.
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        try:
            with quiet():
                window = ti.ui.Window(
                    "taichi-dust", (PANEL + WIDTH, HEIGHT), fps_limit=FRAME_RATE_LIMIT, pos=(0, 0)
                )
        except RuntimeError as error:
            raise InputError(
                "Cannot open a window on this display. Use --offscreen --record FILE instead."
            ) from error
        try:
            canvas, gui, seconds, last = (
                window.get_canvas(),
                window.get_gui(),
                1 / FRAME_RATE_LIMIT,
                time.monotonic(),
            )
            while window.running:
                for event in window.get_events(ti.ui.PRESS):
                    if event.key == ti.ui.ESCAPE:
                        window.running = False
                    elif event.key in controls.keys:
                        controls.keys[event.key]()
                controls.follow_mouse(window)
                source.poll()
                frame = source.frame
                assert frame is not None
                picture.update(frame, controls.look)
                canvas.set_image(picture.image)
                controls.draw_panel(gui, 1 / seconds)
                window.show()
                now = time.monotonic()
                seconds, last = seconds + 0.1 * (now - last - seconds), now
                if not on_frame():
                    break
        finally:
            window.destroy()
