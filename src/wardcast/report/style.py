"""The look that all charts share, in Okabe and Ito's colours, which colour-blind readers can tell apart."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Union

if TYPE_CHECKING:
    import altair as alt  # slow to import, so the reports of forecasts and nowcasts do without it

Chart = Union[
    "alt.Chart", "alt.LayerChart", "alt.FacetChart", "alt.VConcatChart", "alt.HConcatChart", "alt.ConcatChart"
]
Spec = dict[str, Any]  # a chart as Vega-Lite

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK, GREY = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#1c2733", "#7a8794",
)  # fmt: skip
PALETTE = [BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK, GREY]

_SCHEMA = "https://vega.github.io/schema/vega-lite/v6.json"

CONFIG: Spec = {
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


def specification(chart: Chart | Spec) -> Spec:
    """The chart as Vega-Lite, in our look, with its data inside."""
    if not isinstance(chart, dict):
        import altair as alt

        with alt.data_transformers.enable("default", max_rows=None):
            chart = chart.to_dict(validate=False)
    return {**chart, "config": CONFIG}


def of_rows(height: int, **properties: object) -> Spec:
    """A chart in plain Vega-Lite that reads the dataset `rows`."""
    return specification({"$schema": _SCHEMA, "data": {"name": "rows"}, "height": height, **properties})


def number(field: str, **properties: object) -> Spec:
    """An encoding of a quantitative field."""
    return {"field": field, "type": "quantitative", **properties}


def small_multiples(charts: Mapping[str, Spec]) -> Spec:
    """Charts that each read the dataset `rows`, under their titles, three across."""
    panels = [
        {
            "layer": chart["layer"],
            "data": {"values": chart["datasets"]["rows"]},
            "title": title,
            "width": 280,
            "height": 170,
        }
        for title, chart in charts.items()
    ]
    return {"$schema": next(iter(charts.values()))["$schema"], "concat": panels, "columns": 3}


def image(chart: Chart | Spec, suffix: str) -> bytes:
    """The chart as a ".png" or ".svg" file."""
    import vl_convert

    spec = specification(chart)
    if suffix == ".svg":
        return vl_convert.vegalite_to_svg(spec).encode()
    return vl_convert.vegalite_to_png(spec, scale=1.5)


def styled(chart: Chart | Spec) -> Chart:
    """The chart in our look, for a notebook. Inlined data is free of Altair's limit on rows."""
    import altair as alt

    return alt.Chart.from_dict(specification(chart))
