# A team's weekly round. Copy this to .github/workflows/ in a repository of your own, and:
#   1. fork the hub, and set the five names below;
#   2. add a secret HUB_TOKEN: a token that can push to the fork and open pull requests at the hub. It needs
#      the `workflow` scope too, since GitHub refuses a push that brings the hub's own workflows up to date;
#   3. submit your first round by hand, since the model's metadata has to be filled in.
# Each run opens a draft pull request. Look at the run's page, `before-you-send`, and then mark it ready.
# A warning stops the run before anything is pushed. Read it in the log, and submit that round by hand.
name: Weekly forecast

on:
  schedule:
    - cron: "0 20 * * 3" # Wednesdays at 20:00 UTC: after the data's release, and before the deadline
  workflow_dispatch:
    inputs:
      round:
        description: The round's id
        default: current

permissions:
  contents: read

env:
  WARDCAST: myteam/wardcast # your copy, so that the model changes only when you update it
  HUB: cdcepi/FluSight-forecast-hub
  FORK: myteam/FluSight-forecast-hub
  MODEL_ID: myteam-auto
  DATA: hub/target-data/time-series.csv
  ROUND: ${{ inputs.round || 'current' }}
  BRANCH: round-${{ github.run_id }}-${{ github.run_attempt }}

jobs:
  round:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
        with:
          repository: ${{ env.HUB }}
          path: hub
          token: ${{ secrets.HUB_TOKEN }}
          fetch-depth: 0 # a shallow clone cannot always be pushed to a fork
          filter: blob:none
      - uses: actions/checkout@v4
        with:
          repository: ${{ env.WARDCAST }}
          path: wardcast
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Install
        run: pip install ./wardcast
      - name: Forecast and validate
        run: |
          wardcast hub submit "$DATA" --hub hub --model-id "$MODEL_ID" --round "$ROUND" --overwrite --strict --out page
      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: before-you-send
          path: page
      - name: Commit to the fork
        run: |
          git -C hub switch --create "$BRANCH"
          git -C hub add "model-output/$MODEL_ID"
          git -C hub -c user.name="$MODEL_ID" -c user.email="$GITHUB_ACTOR@users.noreply.github.com" commit -m "Submit $MODEL_ID"
          git -C hub push "$GITHUB_SERVER_URL/$FORK" "$BRANCH"
      - name: Open a draft pull request
        env:
          GH_TOKEN: ${{ secrets.HUB_TOKEN }}
        run: |
          gh pr create --draft --repo "$HUB" --head "${FORK%%/*}:$BRANCH" --title "Submit $MODEL_ID" --body "Made with wardcast."
