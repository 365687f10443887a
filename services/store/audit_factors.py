"""The stored methods, factors and warming potentials, for checking."""

from services.store.database import Connection
from streams.calendar import Span
from streams.emissions import Basis, Factor


def bases(db: Connection, schema: str = "potline_store") -> dict[int, Basis | None]:
    """None for one whose row cannot be read. `pg_temp` holds those that were computed again."""
    found: dict[int, Basis | None] = {}
    for id_, method, unit, factors in db.execute(f"SELECT * FROM {schema}.basis"):
        try:
            found[id_] = Basis(method, unit, tuple(Factor(**f)._replace(value=float(f["value"])) for f in factors))
        except (TypeError, ValueError):
            found[id_] = None
    return found


def altered_bases(db: Connection) -> dict[int, Basis | None]:
    """Those whose id is not the digest of their content."""
    return {id_: basis for id_, basis in bases(db).items() if basis is None or basis.id != id_}


def delete_altered_bases(db: Connection) -> None:
    """A basis is written only once, so it must go for computing to write it again."""
    db.execute("DELETE FROM basis WHERE id = ANY(%s::bigint[])", [list(altered_bases(db))])


def basis_users(db: Connection, span: Span) -> dict[int, list[str]]:
    """By basis, the sources whose months were computed again with it."""
    query = """
        SELECT basis, array_agg(DISTINCT source) FROM pg_temp.emission_month WHERE time >= %s AND time < %s GROUP BY 1
    """
    return dict(db.execute(query, span).fetchall())


def potentials(db: Connection) -> list[tuple[str, str, float]]:
    """Those that the SQL views use: set, gas and value."""
    return db.execute("SELECT gwp_set, gas, value FROM gwp ORDER BY 1, 2").fetchall()
