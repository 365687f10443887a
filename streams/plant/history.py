"""[[earlier_year]] in plant.toml: totals from before Potline."""

from streams.fields import Model


class EarlierYear(Model):
    year: int
