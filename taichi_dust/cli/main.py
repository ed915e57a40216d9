"""The commands and their options. Each imports what it needs when it runs, which keeps --help quick."""

import logging
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from .. import __version__
from ..core.collector import collector_paused
from ..core.errors import InputError, SimulationError

app = typer.Typer(
    help="SPH for gas mixed with many sizes of dust, at any drag strength. "
    "Start with: taichi-dust run dustydisc",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Backend = Annotated[str, typer.Option(metavar="auto|cpu|cuda|vulkan|metal", help="Where to compute.")]
Card = Annotated[
    int | None,
    typer.Option(min=0, metavar="N", help="Which GPU, as `doctor` numbers them. Default: the best."),
]
Precision = Annotated[
    str | None, typer.Option(metavar="f64|f32", help="Default: f64 where the device has it.")
]
Threads = Annotated[int | None, typer.Option(min=1, metavar="N", help="CPU threads. Default: every core.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="section.key=VALUE", help="Change a key of the scene. Repeatable."),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The run's folder. Default: runs/<scene>.")]
MaxSteps = Annotated[int | None, typer.Option(min=0, metavar="N", help="Stop after this many more steps.")]
WallTime = Annotated[float | None, typer.Option(min=0, metavar="SECONDS", help="Stop after this long.")]
Resume = Annotated[
    bool, typer.Option("--resume", help="Go on from the newest sound checkpoint, if there is one.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the run in the folder.")]
AcceptChanges = Annotated[
    bool, typer.Option("--accept-changes", help="Let --resume go on with changed physics.")
]
Disc = Annotated[int, typer.Option(min=1, metavar="N", help="Which disc to follow, where there are several.")]
Stored = Annotated[
    Path, typer.Argument(metavar="SNAPSHOT|RUN_DIR", help="A snapshot, a Phantom dump or a run.")
]
AtTime = Annotated[
    str | None, typer.Option("--time", metavar="TIME", help="Of a run's snapshot. Default: the last.")
]
OutFile = Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Where to write.")]
Dpi = Annotated[int, typer.Option(min=20, max=1200, metavar="N", help="Dots per inch.")]
Opacities = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE", help="A table, a DSHARP .npz, or dustkappa files or their folder. Repeatable."
    ),
]
Distance = Annotated[str, typer.Option(metavar="LENGTH")]
Inclination = Annotated[float, typer.Option(min=0, max=180, metavar="DEGREES", help="0 is face-on.")]
PositionAngle = Annotated[
    float, typer.Option(min=-360, max=360, metavar="DEGREES", help="Of the approaching side, east of north.")
]
BeamWidth = Annotated[
    str | None, typer.Option(metavar="ANGLE", help='Its FWHM, such as "0.035 x 0.022 arcsec".')
]
BeamAngle = Annotated[float, typer.Option(metavar="DEGREES", help="East of north.")]
FieldWidth = Annotated[str | None, typer.Option(metavar="ANGLE", help="The image's width.")]
SkyCentre = Annotated[
    tuple[str, str], typer.Option(metavar="RA DEC", help="In degrees, or as 04:31:38.4 +18:13:58.")
]
Pixels = Annotated[int, typer.Option(min=8, max=4096, metavar="N", help="Along each side.")]
Chemistry = Annotated[
    bool, typer.Option(help="CO freezes below 20 K, and light destroys it near the surface.")
]
JsonFile = Annotated[
    Path | None, typer.Option("--json", metavar="FILE", help="Also write the results as JSON.")
]


def _on_card(backend: str, device: int | None) -> str:
    return backend if device is None else f"{backend}:{device}"


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"taichi-dust {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    scene: Annotated[str, typer.Argument(help="A TOML file, or a name from `taichi-dust scenes`.")],
    out: Out = None,
    backend: Backend = "auto",
    device: Card = None,
    precision: Precision = None,
    threads: Threads = None,
    settings: Settings = None,
    max_steps: MaxSteps = None,
    wall_time: WallTime = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    accept_changes: AcceptChanges = False,
    plot: Annotated[bool, typer.Option(help="Draw the figures when the run ends.")] = False,
    independent: Annotated[
        bool, typer.Option("--independent", help="Under mpiexec, run alone and not as one rank of a run.")
    ] = False,
) -> None:
    """Run a scene without a window, writing snapshots and checkpoints."""
    from ..core.launcher import INDEPENDENT
    from ..run.stopping import StopRequests
    from .console import start_logging

    if independent:
        os.environ[INDEPENDENT] = "1"
        start_logging()

    with StopRequests(wall_time, max_steps) as stops:
        with collector_paused():
            from ..run.request import RunOptions
            from .running import run_scene

        options = RunOptions(_on_card(backend, device), precision, threads, resume, overwrite, accept_changes)
        run_scene(scene, settings or [], out, options, stops, plot)


@app.command()
def sweep(
    scene: Annotated[str, typer.Argument(help="A TOML file, or a name from `taichi-dust scenes`.")],
    vary: Annotated[
        list[str],
        typer.Option(metavar="section.key=LIST", help="A key and a TOML list. Several make a grid."),
    ],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: runs/<scene>-sweep.")] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Runs at once. Default: one a GPU, or a core.")
    ] = None,
    backend: Backend = "auto",
    device: Card = None,
    precision: Precision = None,
    threads: Annotated[int | None, typer.Option(min=1, metavar="N", help="CPU threads of each run.")] = None,
    settings: Settings = None,
    max_steps: MaxSteps = None,
    wall_time: WallTime = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    accept_changes: AcceptChanges = False,
    plot: Annotated[bool, typer.Option(help="Overlay the runs' profiles at the end.")] = False,
) -> None:
    """Run a scene for every combination of some keys' values."""
    from ..run.request import RunOptions
    from .sweeping import sweep_scene

    options = RunOptions(_on_card(backend, device), precision, threads, resume, overwrite, accept_changes)
    sweep_scene(scene, vary, settings or [], out, jobs, options, (wall_time, max_steps), plot)


@app.command()
def describe(
    scene: Annotated[str, typer.Argument(help="A scene's file or name; or a snapshot, a dump or a run.")],
    backend: Backend = "auto",
    device: Card = None,
    precision: Precision = None,
    threads: Threads = None,
    settings: Settings = None,
) -> None:
    """Sum up a scene in physical units, without running it."""
    from .describing import describe_scene

    describe_scene(scene, settings or [], _on_card(backend, device), precision, threads)


@app.command()
def view(
    source: Annotated[
        str, typer.Argument(metavar="SCENE|RUN_DIR", help="A scene to run, or a run to replay.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write a batch run's files here.")
    ] = None,
    backend: Backend = "auto",
    device: Card = None,
    precision: Precision = None,
    threads: Threads = None,
    settings: Settings = None,
    max_steps: MaxSteps = None,
    wall_time: WallTime = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    accept_changes: AcceptChanges = False,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the frames as .png, .gif or .mp4.")
    ] = None,
    frames: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Close after this many frames.")
    ] = None,
    frame_interval: Annotated[
        str | None, typer.Option(metavar="TIME", help="Between offscreen frames. Default: one step.")
    ] = None,
    offscreen: Annotated[
        bool, typer.Option("--offscreen", help="Draw without a window or a display.")
    ] = False,
    show: Annotated[str | None, typer.Option(metavar="VIEW", help="The first view, such as face-on.")] = None,
    quantity: Annotated[
        str | None, typer.Option(metavar="NAME", help="What to colour by, such as stokes.")
    ] = None,
    species: Annotated[
        int | None, typer.Option(min=0, metavar="J", help="The first species; 0 is all.")
    ] = None,
    paused: Annotated[bool, typer.Option("--paused", help="Start paused.")] = False,
    disc: Disc = 1,
    size: Annotated[
        str | None, typer.Option(metavar="WxH", help="Of the picture, such as 1920x1080.")
    ] = None,
    camera: Annotated[
        tuple[float, float] | None, typer.Option(metavar="AZIMUTH ELEVATION", help="In degrees.")
    ] = None,
    width: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="What the picture's shorter side spans.")
    ] = None,
    limits: Annotated[
        tuple[float, float] | None,
        typer.Option("--range", metavar="LOW HIGH", help="Of the colour bar, in its units."),
    ] = None,
    colour_map: Annotated[
        str | None, typer.Option(metavar="NAME", help="inferno, viridis, magma or cividis.")
    ] = None,
    follow: Annotated[int, typer.Option(min=0, metavar="BODY", help="Turn the picture with this body.")] = 0,
) -> None:
    """Run a scene in a window, or replay a run."""
    from ..run.request import RunOptions
    from ..viewer.launch import launch
    from ..viewer.options import ViewOptions

    options = RunOptions(_on_card(backend, device), precision, threads, resume, overwrite, accept_changes)
    viewing = ViewOptions(
        record,
        frames,
        frame_interval,
        offscreen,
        show,
        quantity,
        species,
        paused,
        max_steps,
        wall_time,
        disc,
        size,
        camera,
        width,
        limits,
        colour_map,
        follow,
    )
    launch(source, settings or [], out, options, viewing)


@app.command()
def verify(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Default: every problem.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Smaller versions, of a minute or two each.")
    ] = False,
    json_file: JsonFile = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Draw each problem's figure here.")
    ] = None,
    keep: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the discs' long runs here, and resume them.")
    ] = None,
    backend: Backend = "auto",
    precision: Precision = None,
    threads: Threads = None,
) -> None:
    """Check the code against exact solutions."""
    from ..validation.trial import Trial
    from .checking import verify_problems

    verify_problems(names or [], Trial(quick, backend, threads, figures, keep, precision), json_file)


@app.command()
def plot(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="RUN_DIR|SNAPSHOT...", help="Several, or a sweep's folder, are compared."),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: figures/ in the first run.")
    ] = None,
    disc: Disc = 1,
    time: AtTime = None,
    kind: Annotated[str, typer.Option("--format", metavar="png|pdf|svg", help="The kind of file.")] = "png",
    dpi: Dpi = 150,
) -> None:
    """Draw the figures that suit a run."""
    from ..analysis.figures.run_figures import draw_figures

    for path in draw_figures(sources, out, disc, time, kind, dpi):
        print(path)


@app.command()
def profile(
    source: Stored,
    out: OutFile = None,
    time: AtTime = None,
    rings: Annotated[int | None, typer.Option(min=1, max=10_000, metavar="N", help="How many.")] = None,
    disc: Disc = 1,
) -> None:
    """Write a disc's radial profiles as a CSV table."""
    from .observing import write_profiles

    write_profiles(source, time, out, rings, disc)


@app.command("map")
def map_field(
    source: Stored,
    out: OutFile = None,
    time: AtTime = None,
    field: Annotated[
        str, typer.Option(metavar="NAME", help="Such as dust_density_2 or temperature.")
    ] = "gas_density",
    plane: Annotated[str, typer.Option(metavar="xy|xz|yz", help="xy is the disc's own.")] = "xy",
    sliced: Annotated[bool, typer.Option("--slice", help="A slice, in place of a column.")] = False,
    width: Annotated[str | None, typer.Option(metavar="LENGTH", help="Of the region shown.")] = None,
    limits: Annotated[
        tuple[float, float] | None, typer.Option("--range", metavar="LOW HIGH", help="In cgs.")
    ] = None,
    inches: Annotated[float, typer.Option(min=1.5, max=30, metavar="X", help="The figure's width.")] = 3.5,
    dpi: Dpi = 300,
    disc: Disc = 1,
) -> None:
    """Draw one field for a journal, as PNG, PDF or SVG."""
    from .observing import draw_map

    draw_map(source, time, out, field, plane, sliced, width, limits, inches, dpi, disc)


@app.command()
def image(
    source: Stored,
    out: OutFile = None,
    time: AtTime = None,
    wavelength: Annotated[
        str, typer.Option(metavar="LENGTH", help='Or a frequency, such as "233 GHz".')
    ] = "1.3 mm",
    distance: Distance = "140 pc",
    inclination: Inclination = 0.0,
    position_angle: PositionAngle = 270.0,
    beam: BeamWidth = None,
    beam_angle: BeamAngle = 0.0,
    field: FieldWidth = None,
    centre: SkyCentre = ("0", "0"),
    pixels: Pixels = 256,
    opacity: Opacities = None,
    disc: Disc = 1,
) -> None:
    """Make an image of the dust's thermal emission, as FITS and as a picture."""
    options = dict(locals())
    from .observing import make_image

    make_image(**options)


@app.command()
def cube(
    source: Stored,
    out: OutFile = None,
    time: AtTime = None,
    line: Annotated[
        str, typer.Option(metavar="NAME", help="12CO, 13CO or C18O, and 2-1 or 3-2.")
    ] = "12CO 2-1",
    channels: Annotated[int, typer.Option(min=1, metavar="N", help="They are centred on the line.")] = 41,
    channel_width: Annotated[str, typer.Option(metavar="SPEED")] = "0.4 km/s",
    abundance: Annotated[
        float | None, typer.Option(metavar="X", help="For each H₂. Default: the usual one.")
    ] = None,
    chemistry: Chemistry = True,
    turbulence: Annotated[
        str | None, typer.Option(metavar="SPEED", help="It adds to the thermal dispersion.")
    ] = None,
    distance: Distance = "140 pc",
    inclination: Inclination = 0.0,
    position_angle: PositionAngle = 270.0,
    beam: BeamWidth = None,
    beam_angle: BeamAngle = 0.0,
    field: FieldWidth = None,
    centre: SkyCentre = ("0", "0"),
    pixels: Pixels = 256,
    opacity: Opacities = None,
    disc: Disc = 1,
    backend: Backend = "auto",
) -> None:
    """Make a cube of a CO line, as FITS and as channel maps and moment maps."""
    options = dict(locals())
    from .observing import make_cube

    make_cube(**options)


@app.command()
def radmc(
    source: Stored,
    out: Annotated[Path, typer.Argument(metavar="DIR", help="A folder for the files.")],
    time: AtTime = None,
    cells: Annotated[tuple[int, int, int], typer.Option(metavar="R THETA PHI")] = (80, 48, 64),
    opacity: Opacities = None,
    disc: Disc = 1,
    star_temperature: Annotated[
        list[str] | None, typer.Option(metavar="T", help="Once, or for each star. Default: from its mass.")
    ] = None,
    star_radius: Annotated[list[str] | None, typer.Option(metavar="R", help='Likewise, as "2 Rsun".')] = None,
    chemistry: Chemistry = True,
) -> None:
    """Write the input files of RADMC-3D."""
    from ..analysis.observing.radmc import write_radmc

    stars = {"star_temperature": star_temperature or None, "star_radius": star_radius or None}
    write_radmc(source, out, cells=cells, opacity=opacity, disc=disc, time=time, chemistry=chemistry, **stars)
    print(f"Wrote {out}. Run `radmc3d mctherm` in it.")


@app.command()
def bench(
    json_file: JsonFile = None,
    backend: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Default: auto.")] = None,
    precision: Annotated[
        list[str] | None, typer.Option(metavar="f64|f32", help="Default: the device's best.")
    ] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="jacobi, rational, tva_limited or particles. Default: the first three."
        ),
    ] = None,
    particles: Annotated[list[int] | None, typer.Option(metavar="N", help="Default: 100000.")] = None,
    species: Annotated[list[int] | None, typer.Option(metavar="N", help="Default: 10.")] = None,
    threads: Annotated[list[int] | None, typer.Option(metavar="N", help="Default: every core.")] = None,
    steps: Annotated[int, typer.Option(min=1, metavar="N", help="Global steps to time.")] = 10,
) -> None:
    """Time the paper's disc. Repeat an option to time every combination."""
    from .benchmark import benchmark

    choices = {"backend": backend, "precision": precision, "method": method}
    benchmark(choices | {"particles": particles, "species": species, "threads": threads}, steps, json_file)


@app.command()
def scenes(name: Annotated[str | None, typer.Argument(help="A scene to print.")] = None) -> None:
    """List the shipped scenes, or print one to edit."""
    from .describing import show_scenes

    show_scenes(name)


@app.command()
def info(snapshot: Annotated[Path, typer.Argument(help="A snapshot, checkpoint or Phantom dump.")]) -> None:
    """Describe a particle file."""
    from .inspecting import show_file

    show_file(snapshot)


@app.command()
def convert(
    source: Annotated[Path, typer.Argument(metavar="IN")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="A name ending in .h5 is a snapshot.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace OUT.")] = False,
) -> None:
    """Turn a Phantom dump into a snapshot, or a snapshot into a Phantom dump."""
    from .inspecting import convert_file

    convert_file(source, target, overwrite)


@app.command()
def doctor(
    self_test: Annotated[
        bool, typer.Option("--self-test", help="Also run discs on each GPU, and compare with the CPU.")
    ] = False,
    particles: Annotated[
        list[int] | None,
        typer.Option(min=100, metavar="N", help="Of a disc. Repeatable. Default: up to a million, as fits."),
    ] = None,
) -> None:
    """Show which back ends and precisions work here, and how to mend the rest."""
    from .doctor import examine

    examine(self_test or bool(particles), particles or [])


def main() -> None:
    from ..core.launcher import launched_rank
    from .console import start_logging

    start_logging()
    try:
        app(prog_name="taichi-dust")
    except (InputError, SimulationError) as error:
        if launched_rank()[0] == 0:
            print(f"Error: {error}", file=sys.stderr)
        logging.shutdown()
        sys.exit(2 if isinstance(error, InputError) else 1)
