"""The service's own health.

Only Prometheus's `job` and `instance` go into PromQL, as =~"$name" with several values, which the data source escapes
as a pattern. A source's name never does, since not every Grafana escapes a double quote there.
"""

from grafana_foundation_sdk.builders.dashboard import Dashboard, QueryVariable
from grafana_foundation_sdk.models.dashboard import VariableOption, VariableRefresh

from dashboards.frame import framed
from dashboards.panels import AGE, AMBER, COUNT, RED, SLATE, STEEL, Panel, Unit, figure, lines, listing
from dashboards.queries import PROMETHEUS, SOURCE_NAME, PromQL

_OURS = '{job=~"$job", instance=~"$instance"}'
_PER_SECOND = Unit("suffix: /s", 1)


def _label(name: str, label: str, series: str) -> QueryVariable:
    variable = QueryVariable(name).label(label).datasource(PROMETHEUS).query(f"label_values({series}, {name})")
    variable.multi(True).include_all(True).current(VariableOption(True, "All", "$__all"))
    return variable.refresh(VariableRefresh.ON_TIME_RANGE_CHANGED).allow_custom_value(False)


def _rate(counter: str) -> str:
    return f"rate({counter}{_OURS}[$__rate_interval])"


def _figures() -> list[Panel]:
    kafka = "With Kafka only."
    return [
        figure("Processes up", "The API and the workers.", PromQL(f"sum(up{_OURS})"), COUNT, normal_from=1),
        figure(
            "Without the database",
            "Processes that it did not answer.",
            PromQL(f"sum(1 - potline_database_up{_OURS})"),
            COUNT,
            abnormal_from=1,
        ),
        figure(
            "Without Kafka",
            f"Processes that it did not answer. {kafka}",
            PromQL(f"sum(1 - potline_broker_up{_OURS})"),
            COUNT,
            abnormal_from=1,
        ),
        figure("Partitions read", kafka, PromQL(f"sum(potline_assigned_partitions{_OURS})"), COUNT, normal_from=1),
        figure(
            "Open rejections",
            "Readings that nobody has made good or dismissed.",
            PromQL(f"sum(max by (kind) (potline_open_rejections{_OURS}))"),
            COUNT,
            abnormal_from=1,
        ),
        figure(
            "Oldest in the outbox",
            f"How long a message has waited to go out. {kafka}",
            PromQL(f"max(potline_outbox_oldest_age_seconds{_OURS})"),
            AGE,
            abnormal_from=300,
        ),
    ]


def _trends() -> list[Panel]:
    slowest = f"histogram_quantile(0.95, sum by (le, channel) ({_rate('potline_batch_duration_seconds_bucket')}))"
    return [
        lines(
            "Readings by outcome",
            "A duplicate is harmless.",
            PromQL(f"sum by (outcome) ({_rate('potline_readings_total')})", "{{outcome}}"),
            _PER_SECOND,
            {"stored": STEEL, "duplicate": SLATE, "conflict": AMBER, "rejected": RED},
        ),
        lines("Batch time", "The 95th percentile.", PromQL(slowest, "{{channel}}"), AGE),
        lines(
            "Consumer lag",
            "Messages not yet stored. A partition that no worker reads reports none.",
            PromQL(f"sum by (topic) (potline_consumer_lag_messages{_OURS})", "{{topic}}"),
            COUNT,
        ),
        lines("Outbox", "Messages waiting.", PromQL(f"max(potline_outbox_messages{_OURS})", "waiting"), COUNT),
        lines(
            "Processor",
            "Of one core.",
            PromQL(_rate("process_cpu_seconds_total"), "{{instance}}"),
            Unit("percentunit", 0),
        ),
        lines("Memory", "Resident.", PromQL(f"process_resident_memory_bytes{_OURS}", "{{instance}}"), Unit("bytes", 0)),
    ]


def _tables() -> list[Panel]:
    return [
        listing(
            "Freshness",
            "A source that is known from records or deliveries is normally weeks old. A dash: no reading yet.",
            f"""
            SELECT {SOURCE_NAME} AS "Source", kind AS "Kind", newest_reading AS "Newest reading",
            extract(epoch FROM now() - newest_reading)::float8 AS "Age"
            FROM potline.sources ORDER BY kind = 'process', newest_reading NULLS FIRST, source
            """,
            {"Age": AGE},
        ).span(10),
        listing(
            "Rejected readings",
            "The newest 100 that are open. Retry or dismiss them in Potline's console.",
            """
            SELECT received_at AS "Received", source AS "Source", kind AS "Kind", reason AS "Reason"
            FROM potline.rejected_readings WHERE resolution IS NULL ORDER BY id DESC LIMIT 100
            """,
            {},
        ).span(14),
    ]


def dashboard() -> Dashboard:
    about = "Potline's own processes, queues and feeds."
    board = framed("health", "Service health", about, [*_figures(), *_trends(), *_tables()], since="now-6h")
    return board.variables(
        [_label("job", "Job", "potline_build_info"), _label("instance", "Process", 'up{job=~"$job"}')]
    )
