"""[[opcua]], [[mqtt]] and [[folder]] in plant.toml. A path is relative to that file."""

import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from streams.fields import VARIABLE, Model, Name
from streams.plant.mapping import TagRule, Text
from streams.plant.site import known_zone

FilePath = Annotated[str, Field(min_length=1, max_length=4000)]


def _variable(text: str) -> str:
    if not VARIABLE.fullmatch(text):
        raise ValueError('keep the secret out of this file: write "${NAME}", and set NAME in the environment')
    return text


def _address(*schemes: str) -> AfterValidator:
    def check(url: str) -> str:
        if "@" in url:
            raise ValueError("an address holds no user or password: give them as user and password")
        try:
            parts = urlsplit(url)
            fits = parts.scheme in schemes and parts.hostname and parts.port != 0
        except ValueError:
            fits = False
        if not fits:
            raise ValueError("give " + " or ".join(f'"{scheme}://HOST:PORT"' for scheme in schemes))
        return url

    return AfterValidator(check)


def _topic_filter(topic: str) -> str:
    *levels, last = topic.split("/")
    if any(level != "+" and re.search(r"[+#\0]", level) for level in (*levels, "" if last == "#" else last)):
        raise ValueError("in a topic, + stands for one whole level, and # for all the levels at the end")
    return topic


def _json_path(path: str) -> str:
    if not re.fullmatch(r"\$|[^.\[\]]+(\.[^.\[\]]+|\[[0-9]{1,6}\])*", path):
        raise ValueError('give a path such as "data.values[0].v", or "$" for the whole payload')
    return path


Secret = Annotated[str, AfterValidator(_variable)]
TopicFilter = Annotated[Text, AfterValidator(_topic_filter)]
JsonPath = Annotated[Text, AfterValidator(_json_path)]
Status = Literal["operating", "starting", "out", "ok", "calibration", "maintenance", "fault"]


class LiveTag(TagRule):
    """A tag pattern, and how its values become those of a reading."""

    unit: Text | None = None
    scale: float = 1
    offset: float = 0
    """The value times `scale`, plus `offset`, is in `unit`."""
    missing: list[float] = []
    states: dict[str, Status] = {}
    """For a status: what each code means."""

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if self.source is None and "{source}" not in self.pattern:
            raise ValueError(f"pattern {self.pattern!r} names no source: add source, or put {{source}} in it")
        if not self.scale:
            raise ValueError("scale = 0 would make every value the same")
        return self


class Link(Model):
    """What a connection to a server has."""

    id: Name
    user: Text | None = None
    password: Secret | None = None
    password_file: FilePath | None = None
    certificate: FilePath | None = None
    private_key: FilePath | None = None
    private_key_password: Secret | None = None
    every_s: Annotated[float, Field(ge=1, le=900)] = 60
    """The longest step between the gathered readings of a stack, a meter or a line's status."""
    wait_s: Annotated[float, Field(ge=0, le=600)] = 3
    """How long a reading waits for values that are on their way."""
    timeout_s: Annotated[float, Field(ge=1, le=300)] = 10

    @model_validator(mode="after")
    def _credentials(self) -> Self:
        if self.password and self.password_file:
            raise ValueError("give password or password_file, and not both")
        if (self.password or self.password_file) and not self.user:
            raise ValueError("a password needs a user")
        if bool(self.certificate) != bool(self.private_key):
            raise ValueError("certificate and private_key go together")
        return self


class OpcUa(Link):
    url: Annotated[Text, _address("opc.tcp")]
    security: Literal["encrypt", "sign", "none"] = "encrypt"
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"
    server_certificate: FilePath | None = None
    tags: list[LiveTag] = Field(min_length=1)
    browse_from: list[Text] = []
    """The nodes under which tags are looked for, where the whole server is too much."""
    timestamps: Literal["source", "server"] = "source"
    sampling_s: Annotated[float, Field(ge=0, le=60)] | None = None
    max_late_s: Annotated[float, Field(ge=1, le=3600)] = 300
    max_clock_error_s: Annotated[float, Field(ge=1, le=3600)] = 600

    @model_validator(mode="after")
    def _secured(self) -> Self:
        if self.security != "none" and not (self.certificate and self.server_certificate):
            raise ValueError(
                f"security = {self.security!r} needs the files certificate, private_key and server_certificate: name "
                'them, and `potline connect --certificates` makes them; or set security = "none"'
            )
        if self.security == "none" and (self.certificate or self.server_certificate):
            raise ValueError('security = "none" checks no certificate: remove it, or remove the certificates')
        return self


class Payload(Model):
    """Where things are in a JSON payload."""

    value: JsonPath = "value"
    time: JsonPath | Literal[False] = "time"
    """False where the payload has none, and is dated as it arrives."""
    quality: JsonPath | Literal[False] = False
    good: list[Text | int] = []
    timezone: Annotated[str, AfterValidator(known_zone)] | None = None


class Topic(LiveTag, Payload):
    """The pattern is that of the topic; or, with `tag`, that of a name inside the payloads of `topic`."""

    topic: TopicFilter | None = None
    tag: JsonPath | None = None
    each: JsonPath | None = None
    """A list, each of whose items is read as a payload."""

    @model_validator(mode="after")
    def _subscribable(self) -> Self:
        if bool(self.tag) != bool(self.topic):
            raise ValueError("topic and tag go together: tag is where the payloads of that topic name their tag")
        if not self.tag and re.search(r"[+#\0]", self.pattern):
            raise ValueError("a pattern has no + or #: write {pot}, {source} or {field} for what varies")
        return self

    @property
    def filter(self) -> str:
        return self.topic or "/".join("+" if "{" in level else level for level in self.pattern.split("/"))


class Mqtt(Link, Payload):
    """Its payload keys hold for each of `topics` that does not give its own."""

    url: Annotated[Text, _address("mqtts", "mqtt")]
    client_id: Text | None = None
    ca_certificate: FilePath | None = None
    readings: list[TopicFilter] = []
    """Topics whose payloads are Potline's own readings."""
    topics: list[Topic] = []
    ignore: list[Text] = []
    """Globs of the topics and tags that are left out on purpose."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.readings or self.topics):
            raise ValueError("it subscribes to nothing: give topics, or readings")
        if not self.tls and (self.ca_certificate or self.certificate):
            raise ValueError('certificates are used only with an address that starts with "mqtts://"')
        return self

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def rules(self) -> list[Topic]:
        shared = {key: getattr(self, key) for key in Payload.model_fields}
        return [
            rule.model_copy(update={key: value for key, value in shared.items() if key not in rule.model_fields_set})
            for rule in self.topics
        ]


class Folder(Model):
    id: Name
    path: FilePath
    files: Text = "*"
    """A glob of the names to import."""
    subfolders: bool = False
    mapping: Name | None = None
    """By default, the [[mapping]] whose `files` fits the name."""
    settle_s: Annotated[float, Field(ge=0.1, le=86_400)] = 30
    """How long a file must stay as it is to be taken as whole."""
