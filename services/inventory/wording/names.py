"""The names of categories, methods, qualities, fuels and factors, in English and in French."""

from services.inventory.wording.formats import Lang

CATEGORIES = {
    "stationary-combustion": ("Stationary combustion", "Combustion fixe"),
    "mobile-combustion": ("Mobile combustion", "Combustion mobile"),
    "anode-consumption": ("Anode consumption", "Consommation des anodes"),
    "anode-effects": ("Anode effects", "Effets d’anode"),
    "low-voltage-anode-effects": ("Low-voltage anode effects", "Effets d’anode à basse tension"),
    "anode-baking": ("Anode baking", "Cuisson des anodes"),
    "cathode-baking": ("Cathode baking", "Cuisson des cathodes"),
    "coke-calcination": ("Coke calcination", "Calcination du coke"),
    "sf6-cover-gas": ("SF6 as cover gas", "SF6 comme gaz de couverture"),
    "sf6-equipment": ("SF6 in electrical equipment", "SF6 de l’équipement électrique"),
    "refrigerant": ("Refrigeration and air conditioning", "Réfrigération et climatisation"),
    "other": ("Other sources", "Autres sources"),
    "purchased-electricity": ("Purchased electricity", "Électricité achetée"),
}
METHODS = {
    "slope": ("Slope", "Pente"),
    "overvoltage": ("Overvoltage", "Surtension"),
    "tier-1": ("Tier 1", "Niveau 1"),
    "measured": ("Measured in the duct", "Mesure dans le conduit"),
    "prebake": ("Prebaked anodes", "Anodes précuites"),
    "soderberg": ("Søderberg paste", "Pâte Søderberg"),
    "packing-coke": ("Packing coke", "Coke de remplissage"),
    "pitch-coking": ("Pitch coking", "Cokéfaction du brai"),
    "carbon-balance": ("Carbon balance", "Bilan du carbone"),
    "consumption": ("Consumption", "Consommation"),
    "stock-balance": ("Stock balance", "Bilan des stocks"),
    "recharge": ("Recharge", "Recharge"),
    "leak-rate": ("Leak rate", "Taux de fuite"),
    "disposal": ("Loss at disposal", "Perte à la mise au rebut"),
    "site-factor": ("Site factor", "Coefficient du site"),
    "fuel-based": ("Fuel-based factor", "Coefficient du combustible"),
    "source-based": ("Source-based factor", "Coefficient de la source"),
    "carbon-content": ("Carbon content", "Teneur en carbone"),
    "methane-content": ("Methane content", "Teneur en méthane"),
    "ideal-gas": ("Stack monitoring", "Mesure à la cheminée"),
    "part-75": ("Stack monitoring (40 CFR 75)", "Mesure à la cheminée (40 CFR 75)"),
    "part-98": ("Stack monitoring (40 CFR 98)", "Mesure à la cheminée (40 CFR 98)"),
}
QUALITIES = {
    "measured": ("Measured", "Mesuré"),
    "calculated": ("Calculated", "Calculé"),
    "substituted": ("Substituted", "Substitué"),
    "provisional": ("Provisional", "Provisoire"),
}
MEMO_REASONS = {
    "biomass": ("CO2 from biomass", "CO2 de la biomasse"),
    "covered": ("Measured at a stack", "Mesuré à une cheminée"),
    "electricity": ("Purchased electricity", "Électricité achetée"),
    "purchases": ("Purchases, as a cross-check", "Achats, pour recoupement"),
}
_FUELS = {
    "anthracite": ("Anthracite", "Anthracite"),
    "aviation-gasoline": ("Aviation gasoline", "Essence d’aviation"),
    "biogas": ("Biogas", "Biogaz"),
    "butane": ("Butane", "Butane"),
    "canadian-bituminous-coal": ("Canadian bituminous coal", "Charbon bitumineux canadien"),
    "coke-oven-gas": ("Coke oven gas", "Gaz de cokerie"),
    "diesel": ("Diesel", "Diesel"),
    "dry-wood-waste": ("Dry wood waste", "Déchets de bois secs"),
    "dual-fuel": ("Dual fuel", "Bicombustible"),
    "electricity": ("Electricity", "Électricité"),
    "ethane": ("Ethane", "Éthane"),
    "firewood": ("Firewood", "Bois de chauffage"),
    "gasoline": ("Gasoline", "Essence"),
    "heavy-fuel-oil": ("Heavy fuel oil", "Mazout lourd"),
    "jet-fuel": ("Jet fuel", "Carburéacteur"),
    "kerosene": ("Kerosene", "Kérosène"),
    "light-fuel-oil": ("Light fuel oil", "Mazout léger"),
    "lignite": ("Lignite", "Lignite"),
    "metallurgical-coke": ("Metallurgical coke", "Coke métallurgique"),
    "natural-gas": ("Natural gas", "Gaz naturel"),
    "petroleum-coke": ("Petroleum coke", "Coke de pétrole"),
    "propane": ("Propane", "Propane"),
    "spent-pulping-liquor": ("Spent pulping liquor", "Liqueur résiduaire"),
    "still-gas": ("Still gas", "Gaz de distillation"),
    "sub-bituminous-coal": ("Sub-bituminous coal", "Charbon subbitumineux"),
    "us-bituminous-coal": ("US bituminous coal", "Charbon bitumineux américain"),
    "waste-oil": ("Waste oil", "Huiles usées"),
    "wood-waste": ("Wood waste", "Déchets de bois"),
}
_FACTORS = {
    "factor": ("Emission factor", "Coefficient d’émission"),
    "factor_per_carbon_pct": ("Factor per % of carbon", "Coefficient par % de carbone"),
    "carbon_content": ("Carbon content", "Teneur en carbone"),
    "oxidised_pct": ("Carbon oxidised", "Carbone oxydé"),
    "methane_pct": ("Methane content", "Teneur en méthane"),
    "density": ("Density", "Masse volumique"),
    "hhv": ("Higher heating value", "Pouvoir calorifique supérieur"),
    "reference_c": ("Reference temperature", "Température de référence"),
    "abatement_pct": ("Abatement efficiency", "Efficacité antipollution"),
    "constant": ("Regulatory constant", "Constante réglementaire"),
    "molar_mass": ("Molar mass", "Masse molaire"),
    "biomass_pct": ("Share from biomass", "Part de la biomasse"),
    "collection_efficiency_pct": ("Collection efficiency", "Efficacité de captage"),
    "current_efficiency_pct": ("Current efficiency", "Rendement Faraday"),
    "slope_cf4": ("CF4 slope", "Pente du CF4"),
    "slope_c2f6": ("C2F6 slope", "Pente du C2F6"),
    "overvoltage_cf4": ("Overvoltage coefficient", "Coefficient de surtension"),
    "c2f6_ratio": ("C2F6 to CF4 ratio", "Rapport C2F6/CF4"),
    "tier1_co2_t_per_t": ("Tier 1 CO2 factor", "Coefficient de CO2, niveau 1"),
    "tier1_cf4_kg_per_t": ("Tier 1 CF4 factor", "Coefficient de CF4, niveau 1"),
    "tier1_c2f6_kg_per_t": ("Tier 1 C2F6 factor", "Coefficient de C2F6, niveau 1"),
    "low_voltage_cf4_kg_per_t": ("Low-voltage CF4 factor", "Coefficient de CF4 à basse tension"),
    "net_anode_t_per_t": ("Net anode consumption", "Consommation nette d’anodes"),
    "anode_sulphur_pct": ("Sulphur in anodes", "Soufre des anodes"),
    "anode_ash_pct": ("Ash in anodes", "Cendres des anodes"),
    "anode_impurities_pct": ("Impurities in anodes", "Impuretés des anodes"),
    "paste_t_per_t": ("Paste consumption", "Consommation de pâte"),
    "soluble_matter_kg_per_t": ("Soluble matter", "Matières solubles"),
    "binder_pct": ("Binder in paste", "Liant de la pâte"),
    "pitch_sulphur_pct": ("Sulphur in pitch", "Soufre du brai"),
    "pitch_ash_pct": ("Ash in pitch", "Cendres du brai"),
    "pitch_hydrogen_pct": ("Hydrogen in pitch", "Hydrogène du brai"),
    "coke_sulphur_pct": ("Sulphur in coke", "Soufre du coke"),
    "coke_ash_pct": ("Ash in coke", "Cendres du coke"),
    "dust_carbon_t_per_t": ("Carbon in dust", "Carbone des poussières"),
    "packing_coke_t_per_t": ("Packing coke consumption", "Consommation de coke de remplissage"),
    "packing_ash_pct": ("Ash in packing coke", "Cendres du coke de remplissage"),
    "packing_sulphur_pct": ("Sulphur in packing coke", "Soufre du coke de remplissage"),
    "packing_impurities_pct": ("Impurities in packing coke", "Impuretés du coke de remplissage"),
    "pitch_pct": ("Pitch content", "Teneur en brai"),
    "hydrogen_t_per_t_green": ("Hydrogen per green tonne", "Hydrogène par tonne crue"),
    "tar_t_per_t_baked": ("Tar per baked tonne", "Goudron par tonne cuite"),
    "tar_t_per_t_green": ("Tar per green tonne", "Goudron par tonne crue"),
    "moisture_pct": ("Moisture", "Humidité"),
    "volatiles_pct": ("Volatile matter", "Matières volatiles"),
    "green_sulphur_pct": ("Sulphur in green coke", "Soufre du coke vert"),
    "calcined_sulphur_pct": ("Sulphur in calcined coke", "Soufre du coke calciné"),
    "leak_rate_pct": ("Yearly leak rate", "Taux de fuite annuel"),
    "disposal_loss_pct": ("Loss at disposal", "Perte à la mise au rebut"),
    "mass_fraction": ("Share of the blend", "Part dans le mélange"),
}


def _named(names: dict[str, tuple[str, str]], key: str, lang: Lang) -> str:
    return names[key][lang == "fr"] if key in names else key


def category(key: str, lang: Lang) -> str:
    return _named(CATEGORIES, key, lang)


def method(key: str, lang: Lang) -> str:
    return _named(METHODS, key, lang)


def quality(key: str, lang: Lang) -> str:
    return _named(QUALITIES, key, lang)


def memo_reason(key: str, lang: Lang) -> str:
    return _named(MEMO_REASONS, key, lang)


def fuel(key: str, lang: Lang) -> str:
    return _named(_FUELS, key, lang)


def factor(key: str, lang: Lang) -> str:
    return _named(_FACTORS, key, lang)


def source_name(source: str | None, lang: Lang) -> str:
    """A note's source, which a rejected reading may lack."""
    return source or ("source inconnue" if lang == "fr" else "unknown source")
