"""The real `view` command, which also writes down its state after every frame for a test to read."""

import json
import os
from dataclasses import asdict
from pathlib import Path

from taichi_dust.cli.main import main

if __name__ == "__main__":
    from taichi_dust.viewer.controls import Controls

    draw_panel, path, frames = Controls.draw_panel, Path(os.environ["PROBE"]), iter(range(10**9))

    def draw_and_report(self, gui, frame_rate):
        draw_panel(self, gui, frame_rate)
        state = asdict(self.look) | {
            "running": self.source.running,
            "computing": self.source.frame.running,
            "step": self.source.frame.step,
            "drawn": next(frames),
        }
        path.with_suffix(".new").write_text(json.dumps(state))
        path.with_suffix(".new").replace(path)

    Controls.draw_panel = draw_and_report
    main()
