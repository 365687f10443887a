"""`potline init` and `potline check`."""

from importlib.resources import files

import typer

from services.cli.options import PLANT, DatabaseOption, DataOption, PlantOption, read_plant, say
from services.errors import PotlineError

app = typer.Typer()


@app.command()
def init(plant: PlantOption = PLANT, data: DataOption = None, database: DatabaseOption = None) -> None:
    """Write a commented plant.toml to start from."""
    try:
        plant.parent.mkdir(parents=True, exist_ok=True)
        with plant.open("xb") as file:
            file.write((files(__package__) / "plant-template.toml").read_bytes())
    except FileExistsError:
        raise PotlineError(f"{plant} exists, and is left as it is: name another file with --plant") from None
    except OSError as error:
        raise PotlineError(f"{plant} cannot be written: {error.strerror}") from None
    typer.echo(f"Wrote {plant}. Edit it to describe your plant, then run `potline check`.")


@app.command()
def check(plant: PlantOption = PLANT, data: DataOption = None, database: DatabaseOption = None) -> None:
    """Validate plant.toml. No database is opened."""
    from services.alerts.advice import alert_advice
    from services.connectors.checking import check_connectors
    from streams.plant.advice import advice

    model = read_plant(plant)
    for warning in (*advice(model), *alert_advice(model), *check_connectors(model, plant)):
        say(f"Warning: {warning}")
    counts = f"potlines {len(model.potline)}, stacks {len(model.stack)}, meters {len(model.meter)}"
    typer.echo(f"{plant} is valid: {counts}, processes {len(model.process)}.")
