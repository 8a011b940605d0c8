# SPDX-License-Identifier: GPL-3.0-or-later
"""rx_monitor's widget. GNU Radio's own Qt sinks cannot be blanked when their data stop."""

from typing import Any

import pyqtgraph
from pyqtgraph.Qt import QtCore, QtWidgets  # the binding that GNU Radio has loaded

from .readings import HISTORY_S

_REFRESH_MS = 250
_WINDOW = QtCore.QSize(920, 720)


def _plot(title: str, bottom: str) -> tuple[Any, Any]:
    plot = pyqtgraph.PlotWidget(background="w")
    plot.setTitle(title, color="k")
    plot.setLabel("bottom", bottom)
    plot.setMouseEnabled(False, False)
    plot.hideButtons()
    plot.setSizePolicy(*[QtWidgets.QSizePolicy.Policy.Ignored] * 2)
    for side in ("left", "bottom"):
        plot.getAxis(side).setTextPen("k")
    plot.showGrid(True, True, 0.2)
    plot.addItem(dots := pyqtgraph.ScatterPlotItem(pen=None, size=3, brush="#0072B2"))
    return plot, dots


class Window(QtWidgets.QWidget):
    def __init__(self, monitor: Any) -> None:
        super().__init__()
        self._monitor, grid = monitor, QtWidgets.QGridLayout(self)
        self.labels = {key: QtWidgets.QLabel() for key in ("state", "loss", "text", "diagnosis")}
        for row, label in enumerate(self.labels.values()):
            label.setTextFormat(QtCore.Qt.TextFormat.PlainText)  # some text came over the air
            label.setWordWrap(True)
            grid.addWidget(label, row, 0, 1, 2)
        self.labels["state"].setStyleSheet("font-weight: bold")
        constellation, self._points = _plot("Subcarriers", "in-phase")
        constellation.setAspectLocked()
        constellation.setRange(xRange=(-1.6, 1.6), yRange=(-1.6, 1.6))
        grid.addWidget(constellation, 4, 0)
        self._traces = {
            "snr_db": _plot("SNR, dB", "seconds"),
            "level_dbfs": _plot("Level, dBFS", "seconds"),
        }
        grid.addLayout(traces := QtWidgets.QVBoxLayout(), 4, 1)
        grid.setRowStretch(4, 1)
        for plot, _ in self._traces.values():
            plot.setXRange(-HISTORY_S, 0)
            traces.addWidget(plot)
        self._traces["level_dbfs"][0].hide()  # until samples come, since their input is optional
        for column in (0, 1):
            grid.setColumnStretch(column, 1)
        self.setMinimumSize(640, 460)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REFRESH_MS)

    def showEvent(self, _: object) -> None:
        """GRC's window is a scroll area, which opens too small for what it holds."""
        if window := self.window():
            window.resize(window.size().expandedTo(_WINDOW))

    def refresh(self) -> None:
        view = self._monitor.view()
        for key, label in self.labels.items():
            label.setText(view[key])
        self._points.setData(view["points"].real, view["points"].imag)
        for key, (plot, dots) in self._traces.items():
            times_s, values = view[key]
            dots.setData(times_s, values)
            if values.size:
                plot.setYRange(values.min() - 2, values.max() + 2)
                plot.show()
