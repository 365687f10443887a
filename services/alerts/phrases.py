"""Everything that a message says, in English and then in French."""

KINDS = {
    "long-anode-effect": ("Long anode effect", "Effet d’anode prolongé"),
    "repeating-pot": ("Repeated anode effects", "Effets d’anode répétés"),
    "anode-effect-rate": ("High anode-effect rate", "Taux d’effets d’anode élevé"),
    "stack-limit": ("Stack over its limit", "Limite de cheminée dépassée"),
    "stack-availability": ("Low stack availability", "Faible disponibilité des mesures de cheminée"),
    "silent-source": ("Silent source", "Source muette"),
    "meter-fault": ("Meter fault", "Défaut de compteur"),
    "forecast-over-budget": ("Forecast over budget", "Prévision au-dessus du budget"),
    "overdue-record": ("Overdue monthly record", "Relevé mensuel en retard"),
}

FINDINGS = {
    "long-anode-effect": ("{value}, over the limit of {threshold}", "{value}, pour une limite de {threshold}"),
    "repeating-pot": ("{value} within {window}", "{value} en {window}"),
    "anode-effect-rate": (
        "{value} over {window}, against a limit of {threshold}",
        "{value} sur {window}, pour une limite de {threshold}",
    ),
    "stack-limit": (
        "{parameter} at a mean of {value} over {window}, against a limit of {threshold}",
        "{parameter} à {value} en moyenne sur {window}, pour une limite de {threshold}",
    ),
    "stack-availability": (
        "{value} of operating hours valid over {window}, against a minimum of {threshold}",
        "{value} d’heures de marche valides sur {window}, pour un minimum de {threshold}",
    ),
    "silent-source": ("no reading for {value}", "aucune lecture pendant {value}"),
    "meter-fault": ("{fault}", "{fault}"),
    "forecast-over-budget": (
        "{value} forecast for {item}, against a budget of {budget}",
        "{value} prévues pour {item}, pour un budget de {budget}",
    ),
    "overdue-record": ("no record for {item}", "aucun relevé pour {item}"),
}

_AT_STAKE = ("about {} in doubt, at its usual rate", "environ {} en doute, à son débit habituel")
MASSES = {
    "stack-limit": ("{} in that time", "{} pendant ce temps"),
    "anode-effect-rate": ("{} of PFCs", "{} de PFC"),
    "stack-availability": ("{} from substituted data", "{} de données substituées"),
    "silent-source": _AT_STAKE,
    "meter-fault": _AT_STAKE,
    "forecast-over-budget": ("{} more than the budget", "{} de plus que le budget"),
    "overdue-record": ("about {} await it", "environ {} en dépendent"),
}

FAULTS = {
    "status": ("the meter reports a fault", "le compteur signale un défaut"),
    "dip": ("the register fell and came back", "l’index a chuté, puis est revenu"),
    "spike": ("the register leapt and came back", "l’index a bondi, puis est revenu"),
    "reset": ("the register went back to zero", "l’index est revenu à zéro"),
    "replaced": ("the register moved to a new level", "l’index a changé de niveau"),
    "false-start": ("its first reading was a false zero", "sa première lecture était un faux zéro"),
    "undecided": ("the register fell or leapt", "l’index a chuté ou bondi"),
    "too-long": ("it was silent for more than max_gap_days", "il est resté muet plus de max_gap_days"),
}

RESOLUTIONS = {
    "cleared": ("Ended {}", "Fin : {}"),
    "data-stopped": ("Closed {}, because its data stopped", "Close le {}, faute de données"),
    "withdrawn": ("Closed {}, after its readings were corrected", "Close le {}, après correction des lectures"),
    "rule-removed": ("Closed {}, because its rule or source is gone", "Close le {} : sa règle ou sa source a disparu"),
}

WORDS = {
    "firing": ("{}", "{}"),
    "escalated": ("Not acknowledged: {}", "Sans acquittement : {}"),
    "resolved": ("Resolved: {}", "Résolu : {}"),
    "pair": ("{}: {}", "{} : {}"),
    "pot": ("{}, pot {}", "{}, cuve {}"),
    "since": ("Since {}", "Depuis le {}"),
    "unknown": ("CO2e not known", "éq. CO2 inconnu"),
    "simulated": ("{} (simulated data)", "{} (données simulées)"),
    "storm": ("Storm of anode effects", "Rafale d’effets d’anode"),
    "pots": ("{} pots", "{} cuves"),
    "alerts": ("{} alerts", "{} alertes"),
    "so-far": ("{} in these alerts", "{} pour ces alertes"),
    "sum": ("{} in {} of these {} alerts", "{} pour {} de ces {} alertes"),
    "folding": (
        "Until this line has been quiet for {}, its further alerts are on the console only",
        "Tant que cette série n’aura pas été calme pendant {}, ses autres alertes ne seront que sur la console",
    ),
    "more": ("and {} more", "et {} de plus"),
    "test": ("Test message", "Message d’essai"),
    "test-body": (
        "Potline can reach this address. Nothing is wrong",
        "Potline peut joindre cette adresse. Tout va bien",
    ),
    "days": ("days", "jours"),
    "effects": ("effects", "effets"),
    "effects/cell-day": ("effects per cell-day", "effets par cuve-jour"),
    "min/cell-day": ("minutes per cell-day", "minutes par cuve-jour"),
    "t CO2e": ("t CO2e", "t éq. CO2"),
    "kg CO2e": ("kg CO2e", "kg éq. CO2"),
    "t CO2e/h": ("t CO2e/h", "t éq. CO2/h"),
    "co2e": ("emissions", "émissions"),
    "flow": ("flow", "débit"),
}
