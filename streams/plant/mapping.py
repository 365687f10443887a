"""[[mapping]] in plant.toml: how to read a kind of file."""

from streams.fields import Model, Name


class FileMapping(Model):
    id: Name
