"""Progress in a notebook: one output that is redrawn, with no widgets."""

import html
import time
from collections.abc import Mapping
from typing import Any

_SECONDS_BETWEEN_DRAWINGS = 0.25


class NotebookBars:
    """IPython is not a dependency: this is made only where its kernel runs."""

    def __init__(self) -> None:
        self._rows: dict[str, tuple[int, int, float]] = {}
        self._handle: Any = None
        self._drawn = 0.0

    def update(self, stage: str, done: int, total: int, seconds: float) -> None:
        self._rows[stage] = done, total, seconds
        # A stage's start is drawn at once, as its first task may take long.
        if not done or time.monotonic() - self._drawn > _SECONDS_BETWEEN_DRAWINGS:
            self.draw()

    def draw(self) -> None:
        from IPython.display import display

        if not self._rows:
            return
        bundle = {"text/html": _as_html(self._rows), "text/plain": _as_text(self._rows)}
        if self._handle is None:
            self._handle = display(bundle, raw=True, display_id=True)
        else:
            self._handle.update(bundle, raw=True)
        self._drawn = time.monotonic()


def _as_text(rows: Mapping[str, tuple[int, int, float]]) -> str:
    return "\n".join(
        f"{stage:<26} {done}/{total} {seconds:.0f} s"
        for stage, (done, total, seconds) in rows.items()
    )


def _as_html(rows: Mapping[str, tuple[int, int, float]]) -> str:
    """Finished stages are folded away, so that a study leaves one line above its results."""
    lines = {
        stage: f'<tr><td style="text-align:left">{html.escape(stage)}</td>'
        f'<td><progress value="{done}" max="{total}"></progress></td>'
        f"<td>{done}/{total}</td><td>{seconds:.0f} s</td></tr>"
        for stage, (done, total, seconds) in rows.items()
    }
    running = [lines.pop(stage) for stage, (done, total, _) in rows.items() if done < total]
    seconds = sum(rows[stage][2] for stage in lines)
    finished = (
        f"<details><summary>Stages done: {len(lines)}, in {seconds:.0f} s</summary>"
        f"<table>{''.join(lines.values())}</table></details>"
    )
    return finished * bool(lines) + f"<table>{''.join(running)}</table>" * bool(running)
