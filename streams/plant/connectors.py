"""[[opcua]], [[mqtt]] and [[folder]] in plant.toml."""

from streams.fields import Model, Name


class OpcUa(Model):
    id: Name


class Mqtt(Model):
    id: Name


class Folder(Model):
    id: Name
