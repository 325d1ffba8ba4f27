"""The settings, which act at once."""

import math
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from rpsp_ros.core.settings import Settings
from rpsp_ros.io.text.yaml_files import write_yaml
from rpsp_ros.io.values import numbers, whole_number
from rpsp_ros.viewer import markup
from rpsp_ros.viewer.panels.panel import Panel
from rpsp_ros.viewer.session import Session

_HIDDEN = (
    "flow",
    "raft_weights",
    "raft_device",
)  # they name files and devices, so only the command line sets them


class Tune(Panel):
    def __init__(self, server: Any, session: Session) -> None:
        super().__init__(server, session)
        source = session.source
        self._range = self.gui.add_vector2(
            "depth_range", source.sequence.depth_range, step=0.01, hint="metres"
        )
        self._exposure = self.gui.add_number(
            "exposure", 1.0, step=0.0001, hint=source.exposure_unit, visible=False
        )
        self._controls = {
            item.name: self._control(item) for item in fields(Settings) if item.name not in _HIDDEN
        }
        compare = self.gui.add_checkbox(
            "Compare", False, hint="show the same frames by four-step below the cloud"
        )
        self._comparison = self.gui.add_html("")
        self._name = self.gui.add_text("Parameter file", "settings.yaml")
        self.button("Save the settings", self._save)
        self._known: tuple[Any, ...] = ()

        def recompare() -> None:
            session.compares = compare.value
            session.scan_again()

        self.on_change([self._range, *self._controls.values()], self._apply)
        self.on_change([self._exposure], self._expose)
        self.on_change([compare], recompare)

    def _control(self, item: Any) -> Any:
        value, hint = _shown(getattr(self.session.source.settings, item.name)), item.metadata["description"]
        if "choices" in item.metadata:
            return self.gui.add_dropdown(item.name, item.metadata["choices"], initial_value=value, hint=hint)
        if isinstance(value, str):
            return self.gui.add_text(item.name, value, hint=hint)
        step = 1 if isinstance(item.default, int) else item.metadata["range"][0] or 0.5
        return self.gui.add_number(item.name, type(item.default)(value), step=step, hint=hint)

    def _apply(self) -> None:
        values = {name: control.value for name, control in self._controls.items()}
        values["roi"] = tuple(whole_number(value, "roi") for value in numbers(values["roi"], "roi"))
        self.session.configure(replace(self.session.source.settings, **values), self._range.value)
        self._known = self._state()

    def _expose(self) -> None:
        self.session.source.set_exposure(self._exposure.value)
        self._known = self._state()
        self.session.scan_again()

    def _state(self) -> tuple[Any, ...]:
        source = self.session.source
        return source.settings, source.sequence.depth_range, source.exposure

    def _save(self) -> str:
        source, path = self.session.source, self.session.new_path(self._name.value)
        values = asdict(source.settings) | {"roi": list(source.settings.roi)}
        values["depth_range"] = [float(depth) for depth in source.sequence.depth_range]
        if source.exposure is not None and source.exposure_unit == "s":
            values["exposure"] = float(source.exposure)
        write_yaml(path, {"/**": {"ros__parameters": values}})
        return f"Wrote {path}; give it to a launch file as params:=FILE"

    def show(self) -> None:
        if (state := self._state()) != self._known:  # as when someone else changes a running sensor
            self._known = settings, self._range.value, exposure = state
            self._exposure.visible, self._exposure.value = exposure is not None, exposure or 0.0
            for name, control in self._controls.items():
                control.value = _shown(getattr(settings, name))
        shot, rows = self.session.shot, [("", "points", "median sigma")]
        if shot and shot.compared:
            for name, cloud in (
                (shot.scanner.settings.method, shot.cloud),
                ("four-step, below", shot.compared),
            ):
                sigma = 1000 * np.nanmedian(cloud.sigma) if cloud.valid_share else math.nan
                rows.append((name, f"{cloud.valid_share:.1%}", f"{sigma:.3f} mm"))
        self._comparison.content = markup.table(rows) if rows[1:] else ""


def _shown(value: Any) -> Any:
    return ", ".join(map(str, value)) if isinstance(value, tuple) else value
