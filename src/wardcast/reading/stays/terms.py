"""The words of a list of stays, in the notation of `reading.vocabulary`."""

import re

from wardcast.reading.vocabulary import _terms

Terms = re.Pattern[str]

_NUMBER = "(id|no|nr|num|number|nummer|key|ref|identifier)"

# Headers

STAY_NUMBER = _terms(
    f"(\\w+_){{0,2}}(spell|stay|encounter|enc|visit|admission|hadm|hospitali[sz]ation|account|acct)_{_NUMBER}",
    f"(fall|aufenthalts?|opname|vardtillfalle)_{_NUMBER} spell stay encounter (\\w+_){{0,2}}csn(_id)? nda",
    "(id|no|num|numero)_(de_)?(sejour|ricovero|ingreso|internacao) n_(de_)?sejour",
)
PATIENT_NUMBER = _terms(f"(\\w+_){{0,2}}(patient|person|pat)_(\\w+_)?{_NUMBER} hospital_(no|number) hesid")
SHARED_NAME = re.compile("name|名", re.IGNORECASE)  # two people may share one
EPISODE = _terms("episodes? epi(start|end)")
EPISODE_ORDER = _terms("episode(_(no|nr|num|number|order|seq|sequence))? epiorder")
WARD = _terms("ward (care_)?unit station")  # these come before a specialty or a department
OTHER_WARD = _terms("prev previous prior from next last")
BED = _terms("bed room bett zimmer lit chambre cama letto")
EVENT = _terms(
    "(adt_)?(event|action|movement|transaction|activity)(_(type|name|code))?",
    "bewegungsart ((row|record)_)?type",
)
OUTCOME = _terms("(\\w+_)?(status|outcome)")
DEATH = _terms("death* died dod *todesdatum sterbedatum deces defuncion decesso obito")
JOINED_NAMES = {
    "admitted": _terms("in(time|date) epistart (\\w+_)?admsn(_\\w+)?"),
    "discharged": _terms("out(time|date) disdate epiend stop"),
}
DATE_WORD = re.compile("datum|date|fecha|data")
TIME_WORD = re.compile("(uhr)?zeit|time|heure|hora|tijd")

# Cells. These patterns are for polars.

STILL_IN = (
    r"(?i)^\W*(still|open|current|ongoing|active|admitted|in.?(patient|house|progress)|in hosp|not |noch"
    r"|offen|laufend|en cours|présent|ingresad)|^[0\W]+$|^[9\W]+$|^2958465$"
)
HAS_LEFT = (
    r"(?i)^\W*(disch(arged?)?|dc|a03|death|died|dead|deceased|expired|mortuary|morgue|entlass\w*"
    r"|verstorben|tod|sortie|décès|alta|exitus|dimissione|ontslag\w*)\W*$"
)
NO_NUMBER = r"(?i)^(0+|9{4,}|x+|\W+|-1|na|n/a|nan|null|none|unknown|missing|redacted|anonym\w*)$"
