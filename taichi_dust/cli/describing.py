"""The `scenes` and `describe` commands."""

from ..scene.text import find_scene, parse_overrides, shipped_scenes


def describe_scene(name: str, settings: list[str], backend: str, precision: str | None) -> None:
    from ..core.communicator import Communicator
    from ..device.backend import plan_device
    from ..io.loading import load_scene
    from ..run.report import report
    from ..run.sizing import check_size, demand_of, particles_in
    from ..setups.build import build
    from ..setups.dusting import add_dust

    scene, comm = load_scene(name, parse_overrides(settings)), Communicator()
    count = particles_in(scene)
    device = plan_device(backend, precision, None, demand_of(scene, count, comm))
    check_size(scene, count, device, comm)
    particles = build(scene, comm)[0]
    report(scene, particles if particles.species else add_dust(scene, particles, comm), device, comm)


def show_scenes(name: str | None) -> None:
    if name is not None:
        print(find_scene(name).read_text(encoding="utf-8"), end="")
        return
    for short, path in shipped_scenes().items():
        summary = path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        print(
            f"{short:<18} {summary}"
            if not short.endswith("-paper")
            else f"{short:<18} The same, at the paper's size."
        )
