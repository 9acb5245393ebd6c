"""`hil twins`."""

from pathlib import Path
from typing import Annotated

from hil.cli.options import Overrides, Seed, argument, flag, option
from hil.cli.outcome import emit_json, say


def twins(
    bench: Annotated[str, argument("BENCH", "A bench file, or a bundled name such as virtual.")],
    write: Annotated[Path, option("FILE", "Where to write the bench file that names their ports.")],
    scenario: Annotated[
        str | None, option("S", "What the virtual lab is set up for; by default the bench's usual.")
    ] = None,
    tcp: Annotated[bool, flag("--tcp", "Use sockets on loopback, not pseudo-terminals.")] = False,
    overrides: Overrides = None,
    seed: Seed = None,
) -> None:
    """Serve a bench's twins until stopped."""
    from hil.config.inputs import Inputs
    from hil.run.twins import serve_twins
    from hil_drivers.signals import AxesReading

    def announce(ports: dict[str, str]) -> None:
        say(f"Serving {', '.join(ports)}. Use them with --bench {write}; Ctrl-C ends them.")
        emit_json({"bench": str(write), "ports": ports})

    def tell_outputs(name: str, on: bool) -> None:
        say(f"{name}: outputs {'on' if on else 'off'}")

    inputs = Inputs(overrides)
    wired = inputs.bench(bench)
    usual = wired.usual_scenario or ("cmg-slew-z" if wired.devices_giving(AxesReading) else "demo")
    flown = inputs.scenario(scenario or usual, seed=seed)
    with inputs.located_errors():
        serve_twins(flown, wired, write, tcp, announce, tell_outputs)
