"""The `scenes` command."""

from ..scene.text import find_scene, shipped_scenes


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
