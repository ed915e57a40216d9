"""The `view` command: it checks what is asked for, then joins a source to a window or a recorder."""

import logging
import math
import re
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import InputError, suggestion
from ..core.launcher import launched_rank
from ..device.backend import REMEDIES, Runtime, has_display, plan_device, vulkan_draws
from ..device.choosing import Demand
from ..run.request import RunOptions, scene_and_folder
from ..run.stopping import StopRequests
from ..scene.scene import Scene
from .cloud import QUANTITIES
from .controls import Controls
from .look import COLOUR_MAPS, SOLIDS, VIEWS, Look
from .picture import SIZE, Picture
from .recording import Recorder
from .sources import Live, Replay, Source
from .window import LARGEST, SMALLEST, open_window, run_window, show_waiting
from .worker import Job

log = logging.getLogger("taichi_dust")
MOST_PIXELS = 4096


@dataclass(frozen=True)
class ViewOptions:
    record: Path | None = None
    frames: int | None = None
    frame_interval: str | None = None
    offscreen: bool = False
    view: str | None = None
    quantity: str | None = None
    species: int | None = None
    paused: bool = False
    max_steps: int | None = None
    wall_time: float | None = None
    disc: int = 1
    size: str | None = None
    camera: tuple[float, float] | None = None
    width: str | None = None
    limits: tuple[float, float] | None = None
    colour_map: str | None = None
    follow: int = 0

    @property
    def pixels(self) -> tuple[int, int]:
        found = re.fullmatch(r"\s*(\d{1,9})\s*[x×X]\s*(\d{1,9})\s*", self.size or "{}x{}".format(*SIZE))
        width, height = map(int, found.groups()) if found else (0, 0)
        if (
            not (SMALLEST[0] <= width <= MOST_PIXELS and SMALLEST[1] <= height <= MOST_PIXELS)
            or (width | height) & 1
        ):
            raise InputError(
                f"--size: give two even numbers, such as 1920x1080, from {SMALLEST[0]}x{SMALLEST[1]} "
                f"to {MOST_PIXELS}x{MOST_PIXELS}."
            )
        return width, height


def launch(
    name: str, settings: list[str], out: Path | None, options: RunOptions, viewing: ViewOptions
) -> None:
    with ExitStack() as cleanup:
        stops = cleanup.enter_context(StopRequests(viewing.wall_time))
        recorder = cleanup.enter_context(closing(Recorder(viewing.record)))
        _check_surroundings(viewing)
        source = cleanup.enter_context(closing(_open_source(name, settings, out, options, viewing)))
        interval = _frame_interval(source, viewing)
        cleanup.enter_context(closing(_drawing_runtime(options, viewing)))
        window = None if viewing.offscreen else cleanup.enter_context(open_window(viewing.pixels))
        while window and not (source.frame or source.error):
            if not show_waiting(window, source.note) or stops.reason():
                return
            time.sleep(0.1)
        source.wait()
        assert source.frame is not None
        if window:
            show_waiting(window, "Compiling the picture's kernels...")
        keeps_size = viewing.offscreen or viewing.record is not None
        largest = viewing.pixels if keeps_size else LARGEST
        picture = cleanup.enter_context(closing(Picture(source.scene, source.frame, largest, viewing.disc)))
        look = _first_look(picture, viewing)
        film = _Film(picture, recorder, viewing, stops)
        if viewing.offscreen:
            _draw_offscreen(source, picture, look, film, interval)
        else:
            source.set_running(not viewing.paused)
            run_window(
                window, Controls(source, picture, look, (out or Path()).resolve()), film.take, keeps_size
            )
            log.info("Drew %d frames, at %.1f a second.", film.drawn, film.frame_rate)
        if source.error:
            raise source.error
    if recorder.count:
        log.info("Recorded %d frames to %s.", recorder.count, viewing.record)


def _drawing_runtime(options: RunOptions, viewing: ViewOptions) -> Runtime:
    """The back end that computes also draws, unless it is software Vulkan, which the CPU outdoes."""
    pixels = Demand(math.prod(viewing.pixels))
    hardware = plan_device(options.backend, "f32", options.threads, pixels).hardware
    if hardware and hardware.kind == "software":
        return Runtime("cpu", "f32")
    return Runtime(options.backend, "f32", options.threads, pixels)


def _check_surroundings(viewing: ViewOptions) -> None:
    if launched_rank()[1] > 1:
        raise InputError("The viewer runs as one process. Start `run` under mpiexec, and `view` its folder.")
    for flag, value, known in (
        ("--show", viewing.view, VIEWS),
        ("--quantity", viewing.quantity, QUANTITIES),
        ("--colour-map", viewing.colour_map, COLOUR_MAPS),
    ):
        if value is not None and value not in known:
            raise InputError(f"{flag}: unknown choice '{value}'. {suggestion(value, known)}")
    if viewing.pixels and viewing.limits and not 0 <= viewing.limits[0] < viewing.limits[1] < math.inf:
        raise InputError("--range: give a low and a higher value, neither negative.")
    if viewing.camera and not (math.isfinite(viewing.camera[0]) and abs(viewing.camera[1]) <= 90):
        raise InputError("--camera: give an azimuth, and an elevation from -90 to 90, in degrees.")
    if viewing.offscreen:
        if viewing.paused:
            raise InputError("--paused needs a window. Drop --offscreen.")
    elif viewing.frame_interval:
        raise InputError("--frame-interval goes with --offscreen.")
    elif not has_display():
        raise InputError(
            "There is no display. Use --offscreen --frames N --record FILE, or run under xvfb-run."
        )
    elif not vulkan_draws():
        raise InputError(f"The window needs Vulkan. {REMEDIES['vulkan']} Or use --offscreen, which does not.")


def _open_source(
    name: str, settings: list[str], out: Path | None, options: RunOptions, viewing: ViewOptions
) -> Source:
    path = Path(name)
    if (path.is_dir() and not options.resume) or path.suffix == ".h5":
        if settings or out or options.precision or options.overwrite or viewing.max_steps is not None:
            raise InputError(
                "A replay computes nothing, so it takes no --set, --out, --precision, --overwrite or "
                "--max-steps."
            )
        replay = Replay(path.resolve())
        _check_choices(replay.scene, viewing)
        return replay
    scene, folder = scene_and_folder(name, settings, out, options.resume)
    _check_choices(scene, viewing)
    is_batch = out is not None or options.resume or options.overwrite
    return Live(Job(scene, options, folder.path.resolve() if is_batch else None, viewing.max_steps))


def _check_choices(scene: Scene, viewing: ViewOptions) -> None:
    if (viewing.species or 0) > scene.species:
        raise InputError(f"--species: this scene has only {scene.species}.")
    if viewing.follow > len(scene.planets) and not scene.has("sinks"):
        raise InputError(f"--follow: this scene's last body is {len(scene.planets)}. The star is body 0.")
    if viewing.width and not scene.measure("--width", viewing.width, "length") > 0:
        raise InputError("--width must be positive.")
    if viewing.quantity and QUANTITIES[viewing.quantity].of_dust and not scene.species:
        raise InputError(f"--quantity {viewing.quantity}: this scene has no dust.")


def _frame_interval(source: Source, viewing: ViewOptions) -> float:
    if viewing.frame_interval and isinstance(source, Replay):
        raise InputError("--frame-interval: a replay has one frame for each snapshot.")
    return source.scene.measure("--frame-interval", viewing.frame_interval or 0, "time")


def _first_look(picture: Picture, viewing: ViewOptions) -> Look:
    look = picture.stage.first_look(picture.scene.setup.kind)
    if viewing.view or (look.view == "profile" and (viewing.quantity or viewing.species)):
        picture.stage.show(look, viewing.view or "particles")
    look.quantity, look.species = viewing.quantity or look.quantity, viewing.species or 0
    look.limits, look.colour_map, look.follows = (
        viewing.limits,
        viewing.colour_map or look.colour_map,
        viewing.follow,
    )
    look.logarithmic &= not viewing.limits or viewing.limits[0] > 0
    if viewing.camera:
        if look.view not in SOLIDS:
            raise InputError(f"--camera: the view {look.view} cannot be turned. Add --show smooth.")
        look.camera.azimuth, look.camera.elevation = viewing.camera
    if viewing.width:
        look.camera.zoom = picture.stage.size / picture.scene.measure("--width", viewing.width, "length")
    return look


class _Film:
    """Counts and records what has been drawn, and knows when to stop."""

    def __init__(
        self, picture: Picture, recorder: Recorder, viewing: ViewOptions, stops: StopRequests
    ) -> None:
        self.picture, self.recorder, self.viewing, self.stops = picture, recorder, viewing, stops
        self.drawn, self._first_at, self.frame_rate = 0, 0.0, 0.0

    def take(self) -> bool:
        self.drawn += 1
        self._first_at = self._first_at or time.monotonic()
        self.frame_rate = (self.drawn - 1) / max(time.monotonic() - self._first_at, 1e-9)
        if self.recorder.path:
            self.recorder.add(self.picture.pixels())
        return self.drawn != self.viewing.frames and not self.stops.reason()


def _draw_offscreen(source: Source, picture: Picture, look: Look, film: _Film, interval: float) -> None:
    """Without --frames it stops at the end of the run. With it, the last picture repeats if need be."""
    while True:
        frame = source.frame
        assert frame is not None
        picture.update(frame, look, wait=True)
        ended = source.index == len(source.paths) - 1 if isinstance(source, Replay) else frame.finished
        if not film.take() or (ended and film.viewing.frames is None):
            return
        # Aiming at a multiple of the interval keeps whole steps from adding up to a drift.
        source.step(interval and interval - frame.snapshot.particles.time % interval)
        source.wait()
