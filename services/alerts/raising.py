from services.ingest.batch import Batch


def raise_alerts(batch: Batch) -> None:
    pass
