"""The table of options: every command with all that it takes."""

from wardcast.options import forecasting, hubs, research
from wardcast.options.declaration import Command

# The last word of a name is also that of its table in a settings file.
COMMANDS = {
    "demo": forecasting.DEMO,
    "serve": forecasting.SERVE,
    "forecast": forecasting.FORECAST,
    "plan": forecasting.PLAN,
    "track": forecasting.TRACK,
    "backtest": forecasting.BACKTEST,
    "nowcast": forecasting.NOWCAST,
    "tidy": forecasting.TIDY,
    "models": Command(),
    "score": hubs.SCORE,
    "curve": research.CURVE,
    "simulate": research.SIMULATE,
    "study": research.STUDY,
    "diversity": research.DIVERSITY,
    "hub validate": hubs.VALIDATE,
    "hub submit": hubs.SUBMIT,
    "hub ensemble": hubs.ENSEMBLE,
}
