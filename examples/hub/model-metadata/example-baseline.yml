team_name: Example team
team_abbr: example
model_abbr: baseline
methods: The last value, with past changes as the spread.
license: CC0-1.0
