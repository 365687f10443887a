from services.ingest.batch import Batch


def announce(batch: Batch) -> None:
    pass
