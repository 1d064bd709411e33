"""The look that all charts share, in Okabe and Ito's colours, which colour-blind readers can tell apart."""

from typing import Any

import altair as alt

Chart = alt.Chart | alt.LayerChart | alt.FacetChart | alt.VConcatChart | alt.HConcatChart | alt.ConcatChart

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK, GREY = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#1c2733", "#7a8794",
)  # fmt: skip
PALETTE = [BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK, GREY]

CONFIG: dict[str, Any] = {
    "font": "system-ui, Helvetica, Arial, sans-serif",
    "background": "white",
    "view": {"stroke": None, "continuousWidth": 640, "continuousHeight": 280},
    "range": {"category": PALETTE, "heatmap": {"scheme": "viridis"}, "ramp": {"scheme": "viridis"}},
    "mark": {"color": BLUE},
    "axis": {
        "labelFontSize": 12,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "labelColor": "#465463",
        "titleColor": "#465463",
        "gridColor": "#e9edf1",
        "domainColor": "#c3ccd5",
        "tickColor": "#c3ccd5",
    },
    "axisTemporal": {"grid": False, "labelOverlap": True, "labelSeparation": 8},
    "legend": {"orient": "top", "labelFontSize": 12, "titleFontSize": 12, "symbolOpacity": 1},
    "header": {"labelFontSize": 12, "labelFontWeight": "bold", "labelColor": INK},
    "title": {"anchor": "start", "fontSize": 14, "color": INK},
}


def specification(chart: Chart) -> dict[str, Any]:
    """The chart as Vega-Lite, in our look, with its data inside."""
    with alt.data_transformers.enable("default", max_rows=None):
        spec: dict[str, Any] = chart.to_dict(validate=False)
    return {**spec, "config": CONFIG}


def image(chart: Chart, suffix: str) -> bytes:
    """The chart as a ".png" or ".svg" file."""
    import vl_convert

    spec = specification(chart)
    if suffix == ".svg":
        return vl_convert.vegalite_to_svg(spec).encode()
    return vl_convert.vegalite_to_png(spec, scale=1.5)


def styled(chart: Chart) -> Chart:
    """The chart in our look, for a notebook. Inlined data is free of Altair's limit on rows."""
    return type(chart).from_dict(specification(chart), validate=False)
