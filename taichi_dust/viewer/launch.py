"""The `view` command: it checks what is asked for, then joins a source to a window or a recorder."""

import logging
import math
import time
from contextlib import ExitStack, closing
from pathlib import Path

from ..core.errors import InputError, suggestion
from ..core.launcher import launched_rank
from ..device.backend import REMEDIES, Runtime, has_display, plan_device, vulkan_draws
from ..device.choosing import Demand
from ..device.inventory import inventory
from ..run.request import RunOptions, scene_and_folder
from ..run.stopping import StopRequests
from ..scene.scene import Scene
from .cloud import QUANTITIES
from .look import COLOUR_MAPS, VIEWS
from .options import ViewOptions
from .recording import Recorder
from .sources import Live, Replay, Source
from .window import open_window, show_waiting
from .worker import Job

log = logging.getLogger("taichi_dust")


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
        if window:
            show_waiting(window, source.note)
        from .showing import show  # Matplotlib is slow to load, so the window comes first

        while window and not (source.frame or source.error):
            if not show_waiting(window, source.note) or stops.reason():
                return
            time.sleep(0.1)
        source.wait()
        if window:
            show_waiting(window, "Compiling the picture's kernels...")
        show(source, window, viewing, recorder, stops, interval, (out or Path()).resolve())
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
    elif not (any(each.backend == "vulkan" for each in inventory().cards) or vulkan_draws()):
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
    if (viewing.species or 0) > scene.dust_phases:
        raise InputError(f"--species: this scene has only {scene.dust_phases}.")
    if viewing.follow > len(scene.planets) and not scene.has("sinks"):
        raise InputError(f"--follow: this scene's last body is {len(scene.planets)}. The star is body 0.")
    if viewing.width and not scene.measure("--width", viewing.width, "length") > 0:
        raise InputError("--width must be positive.")
    if viewing.quantity and QUANTITIES[viewing.quantity].of_dust and not scene.dust_phases:
        raise InputError(f"--quantity {viewing.quantity}: this scene has no dust.")


def _frame_interval(source: Source, viewing: ViewOptions) -> float:
    if viewing.frame_interval and isinstance(source, Replay):
        raise InputError("--frame-interval: a replay has one frame for each snapshot.")
    return source.scene.measure("--frame-interval", viewing.frame_interval or 0, "time")
