team_name: Example team
team_abbr: example
model_abbr: growth
methods: Exponential growth fitted to recent weeks.
license: CC0-1.0
