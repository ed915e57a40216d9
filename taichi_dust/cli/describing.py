"""The `scenes` and `describe` commands."""

from ..scene.text import find_scene, parse_overrides, shipped_scenes


def describe_scene(name: str, settings: list[str], backend: str, precision: str | None) -> None:
    from ..api.sizing import check_size, demand_of, particles_in
    from ..device.backend import plan_device
    from ..io.loading import load_scene
    from ..ranks.team import Team
    from ..run.report import report
    from ..setups.build import build
    from ..setups.dusting import add_dust

    scene, team = load_scene(name, parse_overrides(settings)), Team()
    count = particles_in(scene)
    device = plan_device(backend, precision, None, demand_of(scene, count, team))
    check_size(scene, count, device, team)
    particles = build(scene, team)[0]
    report(scene, particles if particles.species else add_dust(scene, particles, team), device, team)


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
