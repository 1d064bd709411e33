"""What headers and labels mean, in the languages in which health agencies publish.

Patterns are matched against `words(text)`: lower case, without accents, with one space between words.
"""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

Measure = Literal["occupancy", "admissions", "cases", "deaths", "discharges", "capacity", "tests"]

_UNACCENTED = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "ı": "i", "đ": "d"})


@lru_cache(maxsize=1 << 14)
def words(text: str) -> str:
    """`NumberAdmissions`, `number_admissions` and `Number: admissions` all give `number admissions`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text[:300])
    letters = unicodedata.normalize("NFKD", spaced.casefold().translate(_UNACCENTED))
    bare = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))
    return " ".join(re.findall(r"[^\W_]+|[%+]", bare))


def _terms(*lists: str) -> re.Pattern[str]:
    """Any of these whole words. `*` stands for more letters, and `_` for a space that may be left out."""
    terms = (term.replace("*", r"\w*").replace("_", " ?") for terms in lists for term in terms.split())
    return re.compile(rf"(?<!\w)(?:{'|'.join(terms)})(?!\w)")


def mentions(pattern: re.Pattern[str], text: str) -> bool:
    return pattern.search(words(text)) is not None


def means(pattern: re.Pattern[str], text: str) -> bool:
    """Whether the text is one of the terms, and nothing more."""
    return pattern.fullmatch(words(text)) is not None


# Time

YEAR = _terms(
    "(iso_|epi_|mmwr_|calendar_|report_|reporting_)?(year|yr) (melde|kalender)?jahr annee an ano anno anio",
    "ar aar jaar rok leto vuosi ev godina yil год 年 年份 연도",
)
SEASON = _terms("(\\w+_)?season(_\\w+)? saison temporada stagione seizoen sasong saeson sesong sezon* kausi")
WEEK = _terms(
    "(iso|epi|mmwr|year|calendar)?(week|wk)(s|no|nr|num|number|nummer)? *woche kw semaine sem semana",
    "settimana vecka veckonummer uge uke viikko tydzien tyden tyzden teden tjedan het hafta saptamana",
    "неделя *週 *周 周次 주차",
)
EPIDEMIOLOGICAL_WEEK = _terms("epi_(week|wk|year)* epidemiolog* ew se sem_epi cdc_week")
MONTH = _terms("month monat mois mes mese maand manad maned miesiac mesic kuukausi месяц 月")
DAY = _terms("day tag jour dia giorno dag dzien den paiva день 日")
DATE = _terms(
    "dat[aeou]m? datums day jour fecha dia giorno dag tag time_(stamp)? ds pvm paivamaara tarih дата 日付",
    "日期 年月日 날짜 일자 (year_|epi_|iso_)?week_(end|ending|start|starting|beginning|commencing)?",
)
TIME_OF_DAY = _terms(
    "hours? hr time time_of_day (census|snapshot|reading)_(time|hour) shift uhrzeit zeit stunde schicht",
    "heure horaire hora turno ora uur tijd tid timme klokken klockslag godzina час время 時刻 時間 时间",
)
BIRTH = _terms(
    "(\\w+_){0,2}(dob|birth|born|naissance|nacimiento|nascita|nascimento|urodzenia)(_(date|day|dt))?",
    "(geb|geburts|geboorte|fodsels|fodelse)_(datum|dato|tag|dag) 生年月日",
)

# What is counted. Where a name has words of several, the first here decides.

MEASURES: dict[Measure, re.Pattern[str]] = {
    "deaths": _terms(
        "deaths? died deceased fatalities *todesfalle tote *storben* deces incid_dc",
        "muertes fallecidos defunciones",
        "obitos mortes deceduti decessi morti overled* sterfgevallen dod[ae] avlidna dodsfall zgony umrti",
        "smrt umrli kuolleet умер* *死亡* *사망*",
    ),
    "discharges": _terms(
        "discharg* disch new_out entlass* sorties? altas? egresos? dimess* dimission* ontslag*",
        "udskriv* utskriv* wypis* odpust* выпис* *退院* *出院* *퇴원*",
    ),
    "admissions": _terms(
        "admissions? admitted admits? adm admiss* new_in new_(\\w+_)?hosp* incid_(hosp|rea)* *aufnahme*",
        "*aufgenommen* *einweisung* entrees nouvelles_hosp* ingresos? nuev[oa]s_hosp* ingressi",
        "nuovi_ricover* novos_intern* internacoes *opnames? opgenomen *indlaeggelser nyindlagte",
        "*innleggelser nyinnlagte *inskrivna przyje* sprejeti nove_hosp* prijat* поступ*",
        "*新規入院* *新增住院* *新入院* *신규_입원*",
    ),
    "capacity": _terms(
        "capacit* capacidade? kapazitat* available staffed free vacant unoccupied frei* verfugbar*",
        "disponib* beschikba* ledig* *確保*",
    ),
    "occupancy": _terms(
        "occup* census in_?patients? in_(hospital|icu) beds? current*_hosp* hosp*_current*",
        "total_in(?=$|_icu|_resp) *belegt* *belegung *betten",
        "lits ocupa* camas leitos internados ricoverati letto *bezet* bedden indlagte inneliggande",
        "inneliggende belaggning lozka luzka *入院中* *入院患者数* *入院者数* *在院* *病床* *재원*",
    ),
    "tests": _terms("tests? tested testing tamponi pruebas testes *検査*"),
    "cases": _terms(
        "cases? infections *infektionen fallzahl cas casos casi positivi confirmados gevallen tilfaelde",
        "tilfeller przypadki *陽性者* *感染者* *确诊* *확진*",
    ),
}
HOSPITAL = _terms(  # these name a census in one file, and admissions in the next
    "hosp* patient* pacientes pazienti ospedal* krankenhaus* stationar* ziekenhuis* sjukhus*",
    "sygehus* sykehus* szpital* sairaala* ricover* interna[mc]* госпитал* *入院* *住院* *입원*",
)
INTENSIVE_CARE = _terms(
    "icu itu ic its uci uti iva rea reanimation critical intensi* ventilat* vent beatmet* respirators? *重症*"
)
NOT_INTENSIVE_CARE = _terms("(non?|not|nicht|niet|excl*|without|ohne|hors|sin)_(icu|ic|uci|critic*|intensi*)")
INCLUDING = _terms("incl* inkl* einschl* dont")
ORDINARY_WARD = _terms(
    "wards? normal* *avdelning* *afdeling* planta enfermarias? conventionnel* ordinari* *一般病*"
)
ACCUMULATED = _terms(
    "cum* kum* acum* (7|14|28)_(d|t|j|days?|tage?|jours|dias)* rolling moving avg average mean smoothed",
    "*累計* *累计* *누적*",
)
SMOOTHED = _terms("(mm_)?(7|14)_(d|t|j|days?|tage?|jours|dias)* rolling moving avg average mean smoothed")
IN_USE = _terms(
    "occup* used in_?patients? patient* in_hospital census pacientes pazienti"
)  # as in `staffed_beds_occupied`
BEDS = _terms("beds? *betten lits camas leitos letto bedden lozka luzka *病床*")  # with patients or without
NEW = _terms("new* admissions? neu* nieuwe? nouv* nuev* nuov* nov[oa]s ny*")
FREE = _terms("free vacant unoccupied empty frei* libres? livres? liberi vrij* ledig* wolne *空床*")
PERCENT = _terms(
    "% pct perc percent* per_cent prozent* pourcent* porcent* procent* prosent* odsetek процент*"
)
RATE = _terms(
    "rates? per_(1\\d+k?|million|capita|thousand) (je|pro|pour|por)_1\\d+ 100k incidence *inzidenz*",
    "incidencia incidenza incidens incidentie taux tx tasa taxa tasso *quote ratio prop proportion share",
    "fraction *anteil* andel aandeel positivity *auslastung utili[sz]ation *率",
)
MEASURE_COLUMN = _terms(
    "(measure|metric|indicator|statistic|target|parameter|outcome|signal)s?(_(name|type|label|id))?",
    "indikator kennzahl messgrosse indicateur mesure indicador medida indicatore misura matt wskaznik",
    "показатель 指標 指标",
)

# Totals

_TOTAL = (
    "(grand_|sub_?)?tota+l(e|es|s|t|en|i)? sum summe summa suma soma somme gesamt insgesamt zusammen overall",
    "all alle alla tous toutes tout tod[oa]s tutt[ie] both beide ambos ensemble i_alt samtliga samlet razem",
    "ogolem celkem spolu skupaj ukupno osszesen yhteensa kaikki kokku kopa is_viso toplam συνολο всего итого",
    "все усього 合計 合计 総数 総計 总计 總計 总数 計 全国 全國 全体 全部 합계 총계 계 전체 전국 المجموع",
    "national nationwide statewide bundesweit bundesgebiet riket hele_landet 00_\\+",
)
TOTAL = _terms(*_TOTAL)
EVERY_GROUP = re.compile(
    rf"{TOTAL.pattern} (les |las |los |le |gli )?"
    + _terms(
        "ages? age_groups? sexes genders persons people adults types regions areas hospitals sites wards",
        "trusts boards causes specialties alter* geschlecht* edades sexos idades eta leeftijden aldr[ae]r?",
    ).pattern
)
AVERAGE = _terms("average mean median mittelwert durchschnitt moyenne promedio gemiddelde")

# Lists of stays

ADMITTED = _terms(
    "admi* adm arriv* start begin* from in *aufnahme* eintritt* entree debut ingreso entrada ingresso",
    "ricovero interna* *opname* indl* innl* inskriv* przyjecia prijeti sprejem* поступ* *入院* *입원*",
)
DISCHARGED = _terms(
    "dis?ch* depart* end ende to until out left separation *entlass* austritt* sortie fin alta egreso salida",
    "saida dimission* uscita *ontslag* udskriv* utskriv* wypisu propusteni odpust* выпис*",
    "*退院* *出院* *퇴원*",
)
PLANNED = _terms("expected planned estimated predicted ready geplant* voraussichtlich* prevue? previst[ao]")
PERSON = _terms(
    "(patient|pat|pt|person|case|encounter|spell|stay|episode|visit|admission|subject|record)"
    "_(id|no|nr|num|number|key|name|ref)",
    "patient paciente paziente id mrn ssn nhs_(no|number) chi cpr bsn ipp nhc dni pesel personnummer",
    "(first|last|sur|fore|full|vor|nach)_?name fall_?(nummer|nr|id) patienten_(id|nr|nummer)",
    "*患者id* *患者番号* *氏名* *姓名*",
)
WARD = _terms(
    "wards? unit department dept specialty station abteilung service unite servicio unidad reparto afdeling",
    "avdelning oddzial *病棟* 科室",
)


# Cells with no number

_DENIAL = _terms(
    "no not non none n_[acdrv] k_a unavailable unknown unreported withheld pending tb[acd]",
    "closed confidential",
    "kein* nicht unbekannt inconnu* manquant* indisponible sin sem s_[di] desconocido desconhecido mancante",
    "geen niet onbekend ikke ingen ukendt ukjent ej saknas okand brak ei нет",
    "不明 欠測 非公表 *なし 无* 暂无* 없음",
)


def says_missing(text: str) -> bool:
    """Whether a cell without digits says that there is no number, in words or by a dash."""
    return not words(text) or mentions(_DENIAL, text)


def sums_up(label: str) -> bool:
    """Whether a label plainly names a total or a mean, as `Gesamt` and `All ages` do."""
    return any(means(pattern, label) for pattern in (TOTAL, EVERY_GROUP, AVERAGE))


def measure_named(text: str) -> Measure | None:
    return next((measure for measure, pattern in MEASURES.items() if mentions(pattern, text)), None)
