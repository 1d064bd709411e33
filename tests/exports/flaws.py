"""What goes wrong in exports, and in the options that their users pass. Each function changes a draft."""

import polars as pl
from exports.draft import DATE, SITE
from exports.habits import COUNTS


def renamed_site(draft):
    site = draft.some_site()
    name = draft.choose([f"{site} Campus", site.upper() + " (new)", "Meridian"])
    draft.change(draft.last_rows(site, int(draft.rng.integers(1, 30))), site=pl.lit(name))
    draft.sites[site].names.append(name)


def site_under_two_names(draft):
    """For a while the old and the new system both report it."""
    site = draft.some_site()
    again = draft.rows.filter(draft.last_rows(site, int(draft.rng.integers(5, 200))))
    draft.rows = pl.concat([draft.rows, again.with_columns(site=pl.lit(f"{site} 2"))])
    draft.sites[site].names.append(f"{site} 2")


def merged_sites(draft):
    """One site has taken over the reporting of another."""
    taken, taker = (str(name) for name in draft.rng.choice(list(draft.sites), 2, replace=False))
    steps = int(draft.rng.integers(2, 25))
    both = SITE.is_in([taken, taker])
    sums = {
        name: pl.col(name).filter(both).sum().over("date") for name in (*COUNTS, "capacity", "icu_capacity")
    }
    draft.change(draft.last_rows(taker, steps), **sums)
    draft.rows = draft.rows.filter(~draft.last_rows(taken, steps))
    gone, kept = draft.sites.pop(taken), draft.sites[taker]
    for name in ("beds", "icu", "capacity", "icu_capacity"):
        setattr(kept, name, (getattr(kept, name) or 0) + (getattr(gone, name) or 0))


def silent_site(draft):
    silent = draft.last_rows(draft.some_site(), draft.choose([1, 2, 4, 7, 12, 20, 40]))
    if draft.chance(0.5):
        draft.rows = draft.rows.filter(~silent)
    else:
        draft.change(silent, **dict.fromkeys(COUNTS))


def zeros_for_no_report(draft):
    draft.change(draft.last_rows(draft.some_site(), draft.choose([1, 2, 5, 10])), **dict.fromkeys(COUNTS, 0))


def copied_reports(draft):
    """The last report is carried forward."""
    copied = draft.last_rows(draft.some_site(), int(draft.rng.integers(4, 22)))
    draft.change(copied, **{name: pl.col(name).filter(copied).first() for name in COUNTS})


def _mistyped(draft, number):
    digits = str(number)
    slips = [digits + "0", digits + digits[-1], "1" + digits, digits[:-1] or "0", digits[1::-1] + digits[2:]]
    return int(draft.choose([slip for slip in slips if int(slip) != number]))


def mistyped_capacity(draft):
    """A spreadsheet's row is often copied, so the slip may stand for some days."""
    site = draft.some_site()
    draft.publish("capacity")
    slip = _mistyped(draft, draft.sites[site].capacity)
    draft.change(draft.last_rows(site, draft.choose([1, 1, 2, 5])), capacity=slip)


def mistyped_census(draft):
    site = draft.some_site()
    draft.change(draft.last_rows(site, 1), beds=_mistyped(draft, draft.sites[site].beds))


def full_hospital(draft):
    """It turns patients away, so its census understates its need. The recipe makes demand grow."""
    site = draft.choose(draft.sites)
    simulated, truth = draft.region.sites[list(draft.sites).index(site)], draft.sites[site]
    beds = max(round(truth.beds * draft.rng.uniform(0.6, 0.85)), 1)
    counts = draft.region.turning_away(simulated, beds).counts.filter(site=simulated)
    limited = {name: DATE.replace_strict(counts["date"], counts[name]) for name in COUNTS}
    draft.change(pl.col("site") == site, capacity=beds, **limited)
    draft.publish("capacity")
    truth.turned_away = truth.beds - counts["beds"][-1]
    truth.beds, truth.icu, truth.capacity = counts["beds"][-1], counts["icu"][-1], beds


def running_total_of_a_flow(draft):
    flow = draft.choose(["admissions", "discharges"])
    draft.rows = draft.rows.with_columns(pl.col(flow).cum_sum().over("site") + int(draft.rng.integers(2000)))
    draft.publish("admissions", flow)


def _in_place_of_the_census(draft, numbers, header):
    """The export has no census. Its user takes another column for one."""
    draft.rows = draft.rows.with_columns(beds=numbers)
    draft.headers["beds"] = draft.headers[header]
    draft.publish(instead_of=["free", "percent"])
    if draft.chance(0.6):
        draft.options["beds_col"] = draft.headers["beds"]


def running_total_as_census(draft):
    _in_place_of_the_census(draft, pl.col("admissions").cum_sum().over("site"), "ever")


def admissions_as_census(draft):
    draft.publish(instead_of=["admissions"])
    _in_place_of_the_census(draft, pl.col("admissions"), draft.choose(["ever", "admissions"]))


def percentage_as_census(draft):
    share = (100 * pl.col("beds") / pl.col("capacity")).round(draft.choose([0, 1, 1, 2]))
    _in_place_of_the_census(draft, share, "percent")


def daily_change_as_census(draft):
    _in_place_of_the_census(draft, pl.col("beds").diff().over("site"), "beds")


def free_beds_as_capacity(draft):
    draft.publish("free", instead_of=["capacity", "percent"])
    draft.options["capacity_col"] = draft.headers["free"]


def capacity_as_census(draft):
    """A column that is called "beds" may be either."""
    draft.publish("capacity")
    draft.options |= {"beds_col": draft.headers["capacity"], "capacity_col": draft.headers["beds"]}


def intensive_care_as_census(draft):
    draft.publish("icu")
    draft.options |= {"beds_col": draft.headers["icu"], "icu_col": draft.headers["beds"]}


OF_SEVERAL_SITES = [renamed_site, site_under_two_names, merged_sites, silent_site]
OF_REPORTS = [zeros_for_no_report, copied_reports, mistyped_capacity, mistyped_census, full_hospital]
OF_COLUMNS = [
    *(running_total_of_a_flow, running_total_as_census, admissions_as_census, percentage_as_census),
    *(daily_change_as_census, free_beds_as_capacity, capacity_as_census, intensive_care_as_census),
]
