"""The mean ROC curves, as one self-contained page."""

from collections.abc import Mapping

import numpy as np
from plotly.colors import qualitative
from plotly.subplots import make_subplots

from ockg.pipeline.study.evaluation.changes import METHODS
from ockg.pipeline.study.evaluation.measures import FALSE_POSITIVE_RATES
from ockg.pipeline.study.evaluation.summary import Cell, Row


def roc_page(cells: Mapping[Cell, list[Row]]) -> str:
    """One row of panels for each scenario, and one panel for each window."""
    panels = list(dict.fromkeys((scenario, window) for scenario, window, _ in cells))
    rows = len({scenario for scenario, _ in panels})
    columns = len(panels) // rows
    figure = make_subplots(
        rows,
        columns,
        subplot_titles=[f"{scenario}, n = {window}" for scenario, window in panels],
        x_title="share of the unchanged nodes named",
        y_title="share of the changed nodes named",
    )
    listed: set[str] = set()
    for (scenario, window, method), runs in cells.items():
        row, column = divmod(panels.index((scenario, window)), columns)
        figure.add_scatter(
            x=FALSE_POSITIVE_RATES.tolist(),
            y=np.mean([run["roc"] for run in runs], axis=0).round(4).tolist(),
            mode="lines",
            name=method,
            legendgroup=method,
            showlegend=method not in listed,
            line_color=qualitative.D3[list(METHODS).index(method)],
            row=row + 1,
            col=column + 1,
        )
        listed.add(method)
    figure.update_yaxes(range=[0, 1.02])
    title = "Localization one window after the change: mean ROC curves"
    figure.update_layout(title=title, template="plotly_white", height=140 + 280 * rows)
    return str(figure.to_html(include_plotlyjs=True, config={"displaylogo": False}))
