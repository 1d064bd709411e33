"""How agencies head their columns and spell their cells. None of this is taken from wardcast's vocabulary."""

import re
from typing import NamedTuple


class Language(NamedTuple):
    """Each header and label lists its alternatives, with bars between them."""

    headers: dict[str, str]
    sites: str
    groups: str
    total: str
    date_formats: str
    separator: str = ";"
    encoding: str = "cp1252"
    not_known: str = "|NA|-"


def _headers(text):
    lines = re.sub(r"\|\n +", "|", text.strip()).splitlines()
    return dict(line.strip().split(": ") for line in lines)


ENGLISH = Language(
    _headers("""
        date: date|Date|Report Date|collection_date|Day|Census date
        site: site|hospital|Trust Name|facility_name|Provider|Organisation
        code: code|Org Code|facility_id
        group: region|Health Board|District
        age: age_group|Age band
        beds: beds|Occupied beds|in_hospital|inpatients|Midnight census|inpatient_beds_used|
            hospitalizedCurrently|Patients in hospital|G&A beds occupied|census
        icu: icu|ICU patients|in_icu|Critical care occupied|icu_beds_used|inIcuCurrently|ITU
        ventilated: ventilated|On ventilator|MV beds occupied|onVentilatorCurrently
        admissions: admissions|New admissions|admitted_24h|newAdmissions|Admits
        discharges: discharges|Discharged|discharges_24h
        capacity: capacity|Beds open|staffed_beds|Total beds|inpatient_beds|Bed base|Funded beds
        icu_capacity: icu_capacity|ICU beds open|total_icu_beds|Critical care capacity
        free: Free beds|beds_available|Unoccupied|Vacant beds
        percent: Occupancy %|occupancy_rate|bed_utilization|Occupancy
        deaths: Deaths to date|cum_deaths|deaths
        tests: tests|Staff absent|ED attendances
        ever: Hospitalised|hospitalized|Total hospitalised|Hospitalisations
        label: measure|Metric|indicator
        value: value|Count|Number
        title: Daily situation report
    """),
    "St Mary's|Riverside|Northgate General|Queen's Hospital|Lakeview|Eastfield|Hillcrest|Royal Infirmary",
    "North|South",
    "Total|All sites|ENGLAND|Statewide|Wessex",
    "%Y-%m-%d|%Y-%m-%d|%d/%m/%Y|%m/%d/%Y|%d-%b-%y|%Y-%m-%dT00:00:00",
    ",",
    "utf-8-sig",
    "|NA|-|n/a",
)
GERMAN = Language(
    _headers("""
        date: Datum|Meldedatum|Stichtag
        site: Krankenhaus|Standort|Klinik
        code: IK-Nummer|standort_id
        group: Kreis|Versorgungsgebiet
        age: Altersgruppe
        beds: Belegte Betten|betten_belegt|Patienten stationär|Belegung
        icu: Intensivpatienten|davon Intensiv|its_belegt
        ventilated: beatmet|davon invasiv beatmet
        admissions: Neuaufnahmen|Zugänge|Aufnahmen
        discharges: Entlassungen|Abgänge
        capacity: Betten gesamt|Planbetten|betreibbare Betten|Kapazität
        icu_capacity: Intensivbetten gesamt|its_kapazitaet
        free: Freie Betten|betten_frei
        percent: Auslastung|Auslastung in %
        deaths: Verstorbene kumuliert|Todesfälle
        tests: Testungen|Personalausfall
        ever: Hospitalisierte|Hospitalisierungen
        label: Kennzahl|Merkmal
        value: Wert|Anzahl
        title: Tagesmeldung der Krankenhäuser
    """),
    "Klinikum Süd|St. Josef|Marienhospital|Uniklinik|Kreisklinik Au|Bürgerspital|Waldklinik|Elisabeth-Stift",
    "Oberland|Unterland",
    "Gesamt|Summe|Insgesamt|Landesweit",
    "%d.%m.%Y|%Y-%m-%d|%d.%m.%y",
    not_known="|k.A.|-",
)
FRENCH = Language(
    _headers("""
        date: jour|date|Date du relevé
        site: établissement|Hôpital|etab
        code: finess
        group: territoire|département
        age: classe d'âge
        beds: hosp|Lits occupés|Patients hospitalisés
        icu: rea|Soins critiques|En réanimation
        ventilated: Sous ventilation|intubés
        admissions: incid_hosp|Entrées|Nouvelles admissions
        discharges: Sorties|incid_rad
        capacity: Lits ouverts|capacité|Lits installés
        icu_capacity: Lits de réanimation ouverts|capacite_rea
        free: Lits disponibles|lits_libres
        percent: Taux d'occupation|TO
        deaths: dc|Décès cumulés
        tests: Passages aux urgences|tests
        ever: Hospitalisations|Cas hospitalisés
        label: indicateur
        value: valeur|nombre
        title: Point de situation quotidien
    """),
    "Hôtel-Dieu|CH Beaulieu|Saint-Éloi|CHU Nord|Les Tilleuls|Pasteur|La Source|Bel-Air",
    "Littoral|Montagne",
    "Ensemble|Total|Toute la région",
    "%d/%m/%Y|%Y-%m-%d",
    not_known="|NA|nd",
)
SPANISH = Language(
    _headers("""
        date: fecha|Fecha de corte
        site: hospital|Centro|establecimiento
        code: cod_centro
        group: provincia|Área de salud
        age: grupo_edad
        beds: Camas ocupadas|hospitalizados|Pacientes ingresados
        icu: uci|Ocupadas UCI|Críticos
        ventilated: Con respirador|ventilación mecánica
        admissions: ingresos|Nuevos ingresos
        discharges: altas|Altas 24h
        capacity: Total camas|camas_habilitadas|Dotación
        icu_capacity: Total camas UCI|camas_uci_habilitadas
        free: Camas libres|disponibles
        percent: % ocupación|Ocupación
        deaths: fallecidos|Defunciones acumuladas
        tests: pruebas|Urgencias atendidas
        ever: Hospitalizados|Casos hospitalizados
        label: indicador|variable
        value: valor
        title: Capacidad asistencial
    """),
    "La Paz|San Juan|Virgen del Río|Clínico|Santa Lucía|El Bierzo|Del Mar|Los Arcos",
    "Norte|Sur",
    "Total|Todos|Comunidad",
    "%d/%m/%Y|%Y-%m-%d",
)
ITALIAN = Language(
    _headers("""
        date: data|Giorno
        site: ospedale|Presidio|struttura
        code: codice_struttura
        group: provincia|ASL
        age: fascia_eta
        beds: totale_ospedalizzati|Ricoverati|Posti letto occupati
        icu: terapia_intensiva|Ricoverati in TI
        ventilated: intubati|Ventilati
        admissions: Nuovi ricoveri|ingressi
        discharges: Dimessi del giorno|dimissioni
        capacity: Posti letto|pl_attivi
        icu_capacity: Posti letto TI|pl_terapia_intensiva
        free: Posti liberi
        percent: Tasso di occupazione
        deaths: deceduti
        tests: tamponi
        ever: Ospedalizzati
        label: indicatore
        value: valore
        title: Bollettino giornaliero
    """),
    "San Carlo|Maggiore|Sant'Anna|Policlinico|Santa Croce|Civile|Umberto I|Misericordia",
    "Levante|Ponente",
    "Totale|Regione",
    "%Y-%m-%dT17:00:00|%d/%m/%Y",
    ",",
)
DUTCH = Language(
    _headers("""
        date: datum|Peildatum
        site: ziekenhuis|Locatie
        code: agb_code
        group: regio
        age: leeftijdsgroep
        beds: Bezette bedden|bezetting_totaal|Opgenomen patiënten
        icu: IC_bezetting|Waarvan op IC
        ventilated: Beademd
        admissions: Nieuwe opnames|instroom
        discharges: Ontslagen|uitstroom
        capacity: capaciteit|Operationele bedden
        icu_capacity: IC_capaciteit
        free: Vrije bedden
        percent: Bezettingsgraad
        deaths: Overleden totaal
        tests: Testen
        ever: Ziekenhuisopnames
        label: kenmerk
        value: aantal
        title: Dagelijkse bezetting
    """),
    "Sint Jans|Maasoever|De Linde|Westeinde|Diaconessen|Noorderlicht|Het Gooi|Zuiderpark",
    "Oost|West",
    "Totaal|Landelijk",
    "%d-%m-%Y|%Y-%m-%d",
)
PORTUGUESE = Language(
    _headers("""
        date: data|datahora
        site: unidade|Hospital
        code: cnes
        group: região
        age: faixa etária
        beds: internados|Leitos ocupados
        icu: internados_uti|Cuidados intensivos
        ventilated: Em ventilação
        admissions: Novas internações|admissões
        discharges: altas
        capacity: total_leitos|Lotação
        icu_capacity: total_leitos_uti
        free: Leitos vagos
        percent: ocupacao_leitos|Taxa de ocupação
        deaths: óbitos
        tests: testes
        ever: Internações
        label: indicador
        value: valor
        title: Boletim diário
    """),
    "São João|Santa Casa|Das Clínicas|Boa Vista|Santo André|Da Luz|Beira-Mar|Bom Jesus",
    "Capital|Interior",
    "Total|Estado",
    "%d/%m/%Y|%d-%m-%Y",
)
SWEDISH = Language(
    _headers("""
        date: Datum|Rapportdag
        site: Sjukhus
        code: Enhetskod
        group: Område
        age: Åldersgrupp
        beds: Inneliggande|Belagda vårdplatser
        icu: Varav IVA|Inneliggande IVA
        ventilated: I respirator
        admissions: Nyinskrivna
        discharges: Utskrivna
        capacity: Disponibla vårdplatser
        icu_capacity: Disponibla IVA-platser
        free: Lediga platser
        percent: Beläggningsgrad
        deaths: Avlidna totalt
        tests: Provtagna
        ever: Sjukhusvårdade
        label: Mått
        value: Antal
        title: Daglig lägesbild
    """),
    "Östra|Södersjukhuset|Länssjukhuset|Höglandet|Sankt Göran|Näl|Kullbergska|Vrinnevi",
    "Norra|Södra",
    "Totalt|Riket|Hela regionen",
    "%Y-%m-%d",
    not_known="|..",
)
POLISH = Language(
    _headers("""
        date: data|stan na dzień
        site: szpital|Placówka
        code: kod
        group: powiat
        age: grupa wieku
        beds: Zajęte łóżka|hospitalizowani
        icu: OIT|Pacjenci na OIOM
        ventilated: Zajęte respiratory
        admissions: Przyjęcia
        discharges: Wypisy
        capacity: Liczba łóżek
        icu_capacity: Łóżka OIT
        free: Wolne łóżka
        percent: Obłożenie
        deaths: Zgony łącznie
        tests: Testy
        ever: Hospitalizacje
        label: wskaźnik
        value: wartość
        title: Raport dzienny
    """),
    "Miejski|Św. Łukasza|Wojewódzki|Kolejowy|Praski|Bródnowski|Zachodni|Kliniczny",
    "Północ|Południe",
    "Razem|Ogółem|Cały kraj",
    "%d.%m.%Y|%Y-%m-%d",
    encoding="utf-8-sig",
)
JAPANESE = Language(
    _headers("""
        date: 日付|公表日
        site: 医療機関名
        code: 医療機関ID
        group: 医療圏
        age: 年代
        beds: 入院者数|入院中
        icu: 重症者数
        ventilated: 人工呼吸器使用
        admissions: 新規入院
        discharges: 退院
        capacity: 確保病床数
        icu_capacity: 重症確保病床数
        free: 空床数
        percent: 病床使用率
        deaths: 死亡累計
        tests: 検査数
        ever: 入院患者
        label: 項目
        value: 人数
        title: 病床の状況
    """),
    "中央病院|市民病院|赤十字病院|大学病院|労災病院|厚生病院|北病院|南病院",
    "県北|県南",
    "合計|全県",
    "%Y/%m/%d|%Y-%m-%d",
    ",",
    "cp932",
)

LANGUAGES = [
    *[ENGLISH] * 6,
    GERMAN,
    GERMAN,
    FRENCH,
    SPANISH,
    ITALIAN,
    DUTCH,
    PORTUGUESE,
    SWEDISH,
    POLISH,
    JAPANESE,
]
