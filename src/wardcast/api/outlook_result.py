"""What the results of `forecast` and `plan` have in common."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import polars as pl

from wardcast.api.result import Result
from wardcast.evaluation.backtest import baseline_tables
from wardcast.pipeline.settings import ForecastSettings
from wardcast.report.briefing import Briefing
from wardcast.report.first_screen import in_words

if TYPE_CHECKING:
    from wardcast.report.style import Spec


@dataclass(frozen=True)
class OutlookResult(Result):
    _briefing: Briefing = field(kw_only=True, repr=False)
    _settings: ForecastSettings = field(kw_only=True, repr=False)

    def describe(self) -> str:
        """The result in a few sentences, as the command prints them."""
        return " ".join(in_words(self._briefing))

    def report(self) -> str:
        from wardcast.report.outlook import outlook_page

        return outlook_page(self._briefing, self.run.warnings, self.run.messages)

    def _chart(self) -> "Spec":
        from wardcast.report.charts import main_chart

        return main_chart(self._briefing)

    def _baseline(self) -> pl.DataFrame:
        """The baseline's forecasts of the same series, from the same assessment."""
        return baseline_tables(self._briefing.outlook.issued, self._settings)["forecasts"]
